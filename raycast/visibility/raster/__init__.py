"""The z-buffers: a second opinion, which shares only the grid and the exact predicates."""

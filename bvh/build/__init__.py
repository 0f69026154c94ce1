"""From triangles to a tree."""

"""Casting the rays of a grid, a square packet at a time."""

"""Scenes: triangles, what they look like, and the graph that places them."""

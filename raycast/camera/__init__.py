"""Cameras: from the ways people describe a view to one ray for each pixel."""

"""Frames: what each pixel shows, and the maps and pictures that follow from it."""

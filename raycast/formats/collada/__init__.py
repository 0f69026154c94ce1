"""Collada 1.4 and 1.5, as .dae and zipped as .zae."""

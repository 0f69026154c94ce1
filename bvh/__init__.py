"""An eight-wide bounding-volume hierarchy with exact SIMD traversal. Arrays in, arrays out.

This package serves `raycast`; its names are not a public interface.
"""

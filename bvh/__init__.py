"""An eight-wide bounding-volume hierarchy with exact SIMD traversal. Arrays in, arrays out.

This package serves `raycast`; its names are not a public interface.
"""

SERVES_RAYCAST = True  # tells this package from others of its name

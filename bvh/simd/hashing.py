"""Hashing, for tables and for random numbers."""

from bvh.simd.jit import inline


@inline
def mix(key: int, value: int) -> int:
    """A 63-bit hash of two integers."""
    key = (key ^ value) * 0x2545F4914F6CDD1D + value
    key = (key ^ key >> 29 & 0x7FFFFFFFF) * 0x5851F42D4C957F2D
    return (key ^ key >> 32 & 0xFFFFFFFF) & 0x7FFFFFFFFFFFFFFF

"""Exact arithmetic on floating-point expansions (Shewchuk, 1997).

An expansion is a sum of float64 terms whose bits neither overlap nor touch, smallest first.
Element 0 of its memory holds the number of terms. Zero has none.
"""

from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, fma
from bvh.simd.memory import Pointer

CAPACITY = 1056
"""Room for any expansion: float64 spans 2,098 bits, and terms are at least two bits apart."""


@inline
def two_sum(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """The rounded sum, and exactly what rounding lost."""
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


@routine
def grow(total: Pointer, value: float) -> None:
    """total += value."""
    if value == 0.0:
        return
    kept = 1
    for index in range(1, int(total[0]) + 1):
        value, lost = two_sum(value, total[index])
        total[kept] = lost
        kept += lost != 0.0
    total[kept] = value
    total[0] = kept - (value == 0.0)


@routine
def add_product(total: Pointer, a: float, b: float) -> None:
    """total += a·b."""
    product = a * b
    grow(total, fma(a, b, -product))
    grow(total, product)


@routine
def add_scaled(total: Pointer, terms: Pointer, factor: float) -> None:
    """total += terms·factor."""
    for index in range(1, int(terms[0]) + 1):
        add_product(total, terms[index], factor)


@routine
def add_multiplied(total: Pointer, a: Pointer, b: Pointer, sign: float) -> None:
    """total += sign·a·b."""
    for index in range(1, int(b[0]) + 1):
        add_scaled(total, a, sign * b[index])


@routine
def estimate(terms: Pointer) -> float:
    """The value, with the right sign and a relative error below 2^-51."""
    total = 0.0
    for index in range(1, int(terms[0]) + 1):
        total += terms[index]
    return total


@routine
def round_quotient(top: Pointer, bottom: Pointer, low: float, high: float) -> float:
    """Whichever of low and high is nearer to top/bottom, or their midpoint. Overwrites top."""
    half = (high - low) / 2
    add_scaled(top, bottom, -low)
    add_scaled(top, bottom, -half)
    excess = estimate(top) if estimate(bottom) > 0 else -estimate(top)
    return high if excess > 0 else low if excess < 0 else low + half

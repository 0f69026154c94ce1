"""Exact answers about one ray and one triangle.

**The idea.** A ray hits a triangle abc if it passes all three edges on the same side. The side of
edge ab is the sign of a volume, ((a - origin) × (b - a))·direction. With the normal n = (b - a) ×
(c - a), the hit's t is the quotient of two more, n·(a - origin) over n·direction, and its depth is
that, rounded once. All are polynomials in float64 inputs, so they can be had exactly, but slowly.
Each question therefore goes through filters, and stops at the first whose error bound cannot change
the answer: the caller's own floats; then double-double numbers (`wide`, `volumes`, `planes`); then
*expansions*, sums of floats that lose nothing (`expansion`, and `products` for vectors of them).
`predicates` puts the visibility rule's questions that way.

**The invariants.** An answer never depends on which filter gave it. A volume of zero, where the ray
touches an edge, takes the sign that it has a step to the right, or else a step down; the triangle
across that edge gets the opposite sign, so exactly one of them has the ray. All this needs IEEE
rounding and no overflow or underflow: so no fastmath, and the range in docs/exactness.md.

**The sources.** Shewchuk, "Adaptive precision floating-point arithmetic and fast robust geometric
predicates" (1997). Dekker, "A floating-point technique for extending the available precision"
(1971). Ties: Edelsbrunner and Mücke, "Simulation of simplicity" (1990).
"""

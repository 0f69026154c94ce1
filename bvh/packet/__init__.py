"""Casting the rays of a grid, a square packet of 64×64 at a time.

**The idea.** A grid's rays share an origin or a direction. So there is a *ray space* in which each
is a line of constant (x, y), and a box or a triangle can be projected once for the whole packet,
instead of being tested against each ray. The packet walks the tree from the nearest child
(`cast`). A child is projected to its *footprint*: the 4×4 blocks of rays that it may cover, and the
least depth that it may have (`beam`). It is skipped if each of those blocks already has only
nearer hits (`blocks`). At a leaf, a triangle's three edges and its 1/depth become affine functions
of the pixel (`setup`), which are evaluated first for rows of blocks, and then for a block's 16 rays
(`leaf`).

**The invariants.** Every test that culls errs towards keeping, by a bound derived beside it. Every
test that decides is used only where its value exceeds its bound, and otherwise asks `bvh.exact`.
The winner is the least (depth, rank), whatever the order of arrival. So the result depends on
neither the tree, nor the packets' borders, nor the processor. A block's `farthest` is never less
than any of its depths.

**The sources.** Large packets with frustum culling: Reshetov, Soupikov and Hurley, "Multi-level ray
tracing algorithm" (2005). Edge functions that need no clipping: Olano and Greer, "Triangle scan
conversion using 2D homogeneous coordinates" (1997).
"""

"""Casting rays that share an origin or a direction, a square packet of 64×64 at a time.

**The idea.** For a grid's rays there is a *ray space*, (X, Y, Z), in which Z is depth and the ray
of pixel (x, y) is the line X = x·Z, Y = y·Z, or for parallel rays X = x, Y = y. So a box or a
triangle can be projected once for the whole packet, instead of being tested against each ray. The
packet walks the tree from the nearest child (`cast`). A child is projected to its *footprint*: the
4×4 blocks of rays that it may cover, and the least depth that it may have (`beam`). It is skipped
if that is beyond the *farthest* hit so far in each of those blocks (`blocks`). At a leaf (`leaf`),
a triangle's three edges become affine functions of the pixel, and so does its 1/depth, or for
parallel rays its -depth (`setup`). They are evaluated first for rows of blocks (`lists`), and then
for a block's 16 rays (`draw`). Triangles of a few pixels take a shorter way (`tiny`).

Rays that share an origin but lie on no grid, as a lens's do, walk in the same way (`bundle`). They
keep only what is sure, and leave the rest to be cast singly (`sift`).

**The invariants.** Every test that culls errs towards keeping, by a bound derived beside it. Every
test that decides is used only where its value exceeds its bound, and otherwise asks `bvh.exact`.
The winner is the least (depth, *rank*), whatever the order of arrival; a rank is a face's id, with
a high bit for a back face. So the result depends on neither the tree, nor the packets' borders,
nor the processor. A block's farthest depth is never less than any of its rays'.

**The sources.** Large packets with frustum culling: Reshetov, Soupikov and Hurley, "Multi-level ray
tracing algorithm" (2005). Edge functions that need no clipping: Olano and Greer, "Triangle scan
conversion using 2D homogeneous coordinates" (1997). Packets for lenses: Hunt, Mara and Nankervis,
"Hierarchical visibility for virtual reality" (2018).
"""

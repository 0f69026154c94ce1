"""Watertight queries for rays that are not on a grid.

**The idea.** One ray's walk is a chain of waits, for memory and for branches that cannot be
predicted. So some dozens of rays walk together, and each round takes all of them one step, in
short loops without branches (`queries`, `walk`). At a node, a ray meets eight boxes at once, in
float32 (`slabs`). At a leaf, eight triangles are sheared along the ray, which leaves a test in two
dimensions (`shear`). Nearly always it shows a clean miss, or a clean hit whose t is clearly the
least so far. Anything else takes the careful way (`leaf`, `ray`), which ends in `bvh.exact`.

**The invariants.** Boxes err only towards a hit, and a quick test decides only beyond its error
bound. So the answer depends on neither the tree nor the company that a ray keeps. A hit's t is
carried as two bounds, and rounded exactly once, at the end (`rounding`).

**The sources.** Woop, Benthin and Wald, "Watertight ray/triangle intersection" (2013). Ize, "Robust
BVH ray traversal" (2013). Möller and Trumbore, "Fast, minimum storage ray/triangle intersection"
(1997).
"""

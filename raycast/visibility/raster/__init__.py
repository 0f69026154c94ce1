"""The z-buffers: a second opinion on what the ray caster finds.

**The idea.** Go through the triangles instead of the pixels. Project each to the screen and clip it
(`project`), find the span that it covers on each scanline, and keep each pixel's nearest depth
(`scan`). `zbuffer` does so for every triangle. `hzb` walks an `octree` from front to back, and
keeps a `pyramid` of the farthest depths in ever larger squares, by which a hidden cell or triangle
is dropped after a few comparisons.

**The invariants.** Clipping only bounds the scan: coverage and depth are those of the whole
triangle. The ends of a span and each depth come with an error bound, and where that leaves a pixel
or a rounding in doubt, `bvh.exact` decides. The pyramid may be too far, but never too near. Nothing
but the grid and the exact predicates is shared with the ray caster, so that a fault in its tree or
its fast tests shows as a difference.

**The sources.** Catmull's thesis (1974). Greene, Kass and Miller, "Hierarchical z-buffer
visibility" (1993).
"""

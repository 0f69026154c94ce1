"""From what is visible to colour, in linear light.

**The idea.** Paths are followed in *waves* of a few thousand (`waves`). Each stage is a kernel that
takes a whole wave through one step, several paths at a time in SIMD lanes, and the rays that it
asks for are cast together. Paths that end are squeezed out before the next wave. `tile` runs the
stages:

1. `hits`: where each ray met a face, and the normal, colour and material there;
2. `materials`: that surface's BSDF;
3. `direct` and `shadows`: a sample of each lamp, and whether it arrives;
4. `film`: what the path has found goes to its pixel;
5. `scatter`: the rays that go on.

One integrator serves every look. The path tracer goes on along one ray, chosen at random. The other
looks follow every ray through mirrors and glass, and put ambient light in place of the rest.
Stages ask `materials` to evaluate or sample, and `lights` to sample, and read the insides of
neither. `plan` turns a `Look` into their inputs, once for each picture.

**The invariant.** A path's numbers depend on the seed, the pixel and the sample alone: not on its
lane, its wave or its tile. A pixel's paths are added up in one order.

**The sources.** Laine, Karras and Aila, "Megakernels considered harmful" (2013). Whitted, "An
improved illumination model for shaded display" (1980). Veach and Guibas, "Optimally combining
sampling techniques for Monte Carlo rendering" (1995).
"""

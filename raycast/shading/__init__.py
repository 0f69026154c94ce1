"""From what is visible to colour: classic ray tracing, in linear light.

An integrator follows paths: `whitted`, with `direct` for the light at each hit. It asks four
things, which know nothing of it or of each other's kinds:

- `hits`: where a ray met a face, and the normal, colour and material there;
- `materials`: how that material emits, reflects and transmits (its BSDF);
- `lights`: a sample of a lamp;
- `samplers`: random numbers that depend on the seed, the pixel and the sample alone.

`plan` turns a `Look` into their inputs once for each picture, and `tile` runs the integrator.
"""

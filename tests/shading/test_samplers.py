"""Each sampler against its own density, by Pearson's chi-square test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bvh.simd.memory import at, load, store
from bvh.simd.shuffles import convert
from bvh.simd.vectors import add, unit
from raycast import Light, Scene, shapes
from raycast.shading import emitters, lights, materials, microfacet, sky, waves
from raycast.shading.emitter_tree import emitters_of
from raycast.shading.palette import Finish
from raycast.shading.samplers import Sampler, in_square
from raycast.shading.surfaces import palette_of
from raycast.shading.uniforms import Lighting
from raycast.shading.waves import all_lanes, get3, put3, spread
from tests.bvh.simd.test_jit import kernel
from tests.shading.stage import card, glowing, stage

COUNT, BINS, FINE = 1 << 17, 12, 64
U, V = np.random.default_rng(0).uniform(size=(2, COUNT))
NORMAL = 0.36, 0.48, 0.8


def as_blocks(rows):
    return np.ascontiguousarray(rows.reshape(-1, 4, rows.shape[1]).swapaxes(1, 2))


def as_rows(blocks):
    return blocks.swapaxes(1, 2).reshape(-1, blocks.shape[1])


def grid():
    """Directions that share out the sphere evenly, FINE² to a bin."""
    steps = (np.arange(BINS * FINE) + 0.5) / (BINS * FINE)
    z, angle = np.meshgrid(2 * steps - 1, 2 * np.pi * steps - np.pi, indexing="ij")
    flat = np.sqrt(1 - z * z)
    return np.dstack([flat * np.cos(angle), flat * np.sin(angle), z]).reshape(-1, 3)


GRID = grid()


def fits(directions, density):
    """Whether they might have been drawn from a density on GRID. A wrong one fails by far."""
    stats = pytest.importorskip("scipy.stats")
    x, y, z = directions.T
    seen = np.histogram2d(z, np.arctan2(y, x), BINS, [(-1, 1), (-np.pi, np.pi)])[0].ravel()
    expected = density.reshape(BINS, FINE, BINS, FINE).mean(axis=(1, 3)).ravel()
    expected *= 4 * np.pi / BINS**2 * COUNT
    rare = expected < 10
    seen, expected = (np.append(own[~rare], own[rare].sum() + 10) for own in (seen, expected))
    return stats.chi2.sf(np.sum((seen - expected) ** 2 / expected), len(seen) - 1) > 1e-3


@kernel
def sobol(keys, purpose, out):
    for number in range(len(out)):
        u, v = in_square(Sampler(load(keys, 0, 4), number), purpose)
        store(out, 8 * number, u)
        store(out, 8 * number + 4, v)


@pytest.mark.parametrize("power", [1, 4, 7])
def test_the_first_points_fill_every_elementary_interval(power):
    sobol(np.int32([0, 1, -5, 99]), 3, out := np.empty((1 << power, 2, 4)))
    for bits in range(power + 1):
        cells = (out[:, 0] * 2**bits // 1) * 2 ** (power - bits) + out[:, 1] * 2 ** (
            power - bits
        ) // 1
        assert_array_equal(np.sort(cells, axis=0).T, [np.arange(1 << power)] * 4)


def test_two_purposes_are_independent():
    for purpose, out in enumerate(points := np.empty((2, 4096, 2, 4))):
        sobol(np.int32([0, 1, 2, 3]), purpose, out)
    assert np.abs(np.corrcoef(points.swapaxes(0, 1).reshape(4096, -1).T) - np.eye(16)).max() < 0.1


@kernel
def lobes(block, view, alpha, u, v, drawn, asked, densities):
    """Matt directions and glossy ones, and the density of the second."""
    view, normal, alpha = spread(view), spread(NORMAL), all_lanes(alpha)
    put3(block, waves.SMOOTH, normal)
    for k in range(len(drawn)):
        a, b = load(u, 4 * k, 4), load(v, 4 * k, 4)
        facet = microfacet.visible_facet(view, normal, alpha, a, b)
        put3(at(drawn, 24 * k), 0, materials.sample_matt(block, a, b))
        put3(at(drawn, 24 * k), 3, microfacet.reflected(view, facet))
    for k in range(len(asked)):
        half = unit(add(view, get3(at(asked, 12 * k), 0)))
        store(densities, 4 * k, microfacet.reflection_density(view, normal, alpha, half))


@pytest.mark.parametrize("alpha", [0.15, 0.5, 1.0])
@pytest.mark.parametrize("view", [NORMAL, (0.0, 0.0, 1.0), (0.6, -0.64, 0.48)])
def test_the_lobes_of_a_bsdf(alpha, view):
    drawn, density = np.empty((COUNT // 4, 6, 4)), np.empty(len(GRID))
    lobes(waves.empty_wave(), view, alpha, U, V, drawn, as_blocks(GRID), density)
    matt, gloss = np.split(as_rows(drawn), 2, axis=1)
    density *= (GRID + view) @ NORMAL > 0
    assert fits(matt, (GRID @ NORMAL).clip(0) / np.pi) and fits(gloss, density)
    assert not fits(gloss, density * (1 + 0.1 * GRID[:, 0])) and not fits(matt, density * 0.9)


@kernel
def draw_lamp(own, palette, u, v, out):
    for k in range(len(out)):
        pair = load(u, 4 * k, 4), load(v, 4 * k, 4)
        light = lights.sample_light(own, palette, 0, spread((0.0, 0.0, 0.0)), pair, 15)
        put3(at(out, 16 * k), 0, light.direction)
        store(out, 16 * k + 12, light.density)


@kernel
def ask_tables(own, asked, face, t, out):
    for k in range(len(asked)):
        ray = spread((0.0, 0.0, 0.0)), get3(at(asked, 12 * k), 0), load(t, 4 * k, 4)
        found = emitters.density(own.emitters, convert(load(face, 4 * k, 4), np.float64), ray, 15)
        store(out[0], 4 * k, found)
        store(out[1], 4 * k, sky.look_up(own.sky, ray[1], all_lanes(0.0), 15)[1])


def sampled(lamp, scene=None, pixels=None):
    """Directions from the origin, their densities, and a function for those of the two tables."""
    scene = scene or shapes.box()
    palette, axes = palette_of(scene.geometry, Finish()), tuple(map(tuple, np.eye(3).tolist()))
    lighting = Lighting(lamp[None], (0.0,) * 3, 0.0, 1.0, (1.0,) * 3, axes, False, False)
    image = np.ones((1, 1, 1, 3), np.float32) if pixels is None else np.float32([pixels])
    own = lights.Lights(
        lighting, emitters_of(scene.geometry, palette, True, True).contents, sky.make_sky(image)
    )
    draw_lamp(own, palette.contents, U, V, out := np.empty((COUNT // 4, 4, 4)))

    def ask(directions):
        hits, found = scene.cast((0, 0, 0), directions), np.empty((2, len(directions)))
        ask_tables(own, as_blocks(directions), hits.face, hits.t, tuple(found))
        return found

    return as_rows(out)[:, :3], as_rows(out)[:, 3], ask


def test_an_environment():
    pixels = np.random.default_rng(1).uniform(size=(6, 11, 3)) ** 4
    pixels[1, 3] = 20
    directions, density, ask = sampled(lights.table_row(lights.ENVIRONMENT, True), None, pixels)
    assert fits(directions, ask(GRID)[1])
    assert_allclose(ask(directions)[1], density, 1e-6)


def test_glowing_triangles_parallelograms_and_spheres():
    corners = [(2, -1, -1), (2, 0, 1), (3, 1, -1), (-2, 0, 0), (-3, 2, 0), (-2, 0, 1)]
    scene = stage(
        card(1.1, -1, 2.3, glowing(1), -1, 2),
        Scene.from_arrays(corners, [(0, 1, 2), (3, 4, 5)], material=glowing((0, 9, 0))),
        Scene.from_spheres([(0, -3, 0), (0, 0, -4)], [1, 2], material=glowing(0.5)),
    )
    directions, density, ask = sampled(lights.table_row(lights.EMITTERS, True), scene)
    assert fits(directions, ask(GRID)[0])
    assert_allclose(ask(directions)[0], density, 1e-5)


def test_a_panel_a_soft_sun_and_skylight():
    x, y, z = GRID.T
    inside = (z > 0) & (np.abs(x) < z) & (np.abs(y) < 0.5 * z)
    for lamp, density in (
        (
            lights.lamp_row(Light.area((0, 0, 2), (0, 2, 0), (4, 0, 0), 1), True),
            inside / (2 * z**3),
        ),
        (
            lights.lamp_row(Light.directional((-1, 0, 0), 1, angle=90), True),
            (x > 0.5**0.5) / (np.pi * x**3),
        ),
        (lights.skylight_row((1, 1, 1), NORMAL, True), (GRID @ NORMAL).clip(0) / np.pi),
    ):
        assert fits(sampled(lamp)[0], density)

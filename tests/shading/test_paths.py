"""The path tracer, against closed forms and against Mitsuba."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import raycast
from raycast import Camera, Light, Look, Material, Node, Scene, Texture, shapes, transforms
from tests.shading.stage import WHITE, above, card, centres, glowing, shade, stage
from tests.shading.test_light import PLACES, form_factor, placed

X, Y = centres()
NEAR = Camera.look_at((0, 0, 3), (0, 0, 0), fov=40, width=12, height=12)
TILTED = Texture(np.uint8([[(200, 128, 230)]]))
LOSSLESS = {
    "matt": {},
    "plastic": {"roughness": 0.4},
    "polished": {"roughness": 0},
    "chalk": {"specular_factor": 1},
    "highlight": {"specular": 0.3, "shininess": 30},
    "mirror": {"mirror": 1},
    "chrome": {"metallic": 1, "roughness": 0},
    "glass": {"glass": 1},
    "pane": {"glass": 1, "thin": True, "roughness": 0},
    "veil": {"opacity": 0.4},
    "mixed": {"mirror": 0.3, "glass": 0.5, "opacity": 0.8},
}
LOSSY = {
    "rough metal": {"metallic": 1, "roughness": 0.7},
    "half metal": {"metallic": 0.5, "roughness": 0.3},
    "frosted": {"glass": 1, "roughness": 0.4},
    "frosted pane": {"glass": 1, "roughness": 0.4, "thin": True},
    "bumpy": {"normal_texture": TILTED, "roughness": 0.5},
}


def trace(scene, camera=None, **options):
    return shade(scene, camera, "path", **{"samples": 256} | options)[..., 0]


def furnace(options, sky):
    ball = Scene.from_spheres([(0, 0, 0)], 1, material=Material(color=1, **options))
    return trace(ball.with_lights([sky]), NEAR, bounces=32)


@pytest.mark.parametrize("name", LOSSLESS | LOSSY)
@pytest.mark.parametrize("sky", [Light.ambient(1), Light.environment(np.ones((4, 8)))])
def test_a_white_furnace(name, sky):
    """Rough microfacets lose the light that would meet a second one."""
    color = furnace((LOSSLESS | LOSSY)[name], sky)
    assert color.max() < 1.08 and color.mean() < 1.004
    assert color.min() > (0.92 if name in LOSSLESS else 0.55)
    assert name in LOSSY or color.mean() > 0.995


@pytest.mark.parametrize("mesh", [shapes.sphere(1, segments=6), shapes.torus(), shapes.box()])
def test_white_matt_meshes_vanish_in_a_furnace(mesh):
    scene = stage(Node("a", mesh, material=WHITE), lights=[Light.ambient(1)])
    assert_allclose(trace(scene, NEAR, samples=8, bounces=32, crease=80), 1, 1e-6)


def room(material, size=2):
    box = shapes.box(size)
    return Scene.from_arrays(box.vertices, box.faces[:, ::-1], material=material)


@pytest.mark.parametrize(("albedo", "bounces"), [(0.5, 0), (0.5, 1), (0.8, 4), (0.3, 32)])
def test_the_geometric_series_in_a_glowing_box(albedo, bounces):
    camera = Camera.look_at((0, 0, 0), (1, 0.5, -1), fov=100, width=8, height=8)
    color = trace(room(Material(color=albedo, emission=1)), camera, samples=1024, bounces=bounces)
    expected = sum(albedo**k for k in range(bounces + 2))
    assert_allclose(color, expected, 0.03)
    assert_allclose(color.mean(), expected, 0.003)


@pytest.mark.parametrize("lamp", ["panel", "face", "veiled face", "tiles"])
def test_direct_light_is_counted_once(lamp):
    """The lamp is large, so that both of the ways to find it matter. The tiles are 3,200 faces."""
    tiles = [
        card(x + 0.3, x, 3, glowing(2), y, y + 0.2)
        for x in np.arange(40) * 0.3 - 6
        for y in np.arange(40) * 0.2 - 4
        if lamp == "tiles"
    ]
    veil = card(z=2, material=Material(color=0, opacity=0.5))
    scene = {
        "panel": lambda: stage(card(), lights=[Light.area((0, 0, 3), (0, 8, 0), (12, 0, 0), 2)]),
        "face": lambda: stage(card(), card(6, -6, 3, glowing(2), -4, 4)),
        "veiled face": lambda: stage(card(), veil, card(6, -6, 3, glowing(4), -4, 4)),
        "tiles": lambda: stage(card(), *tiles),
    }[lamp]()
    steps = [(dx, dy) for dx in (-0.29, 0.29) for dy in (-0.29, 0.29)]  # Gauss's, over a pixel
    expected = sum(
        i * j * form_factor(6 * i - X - dx, 4 * j - Y - dy, 3) / 2
        for i in (-1, 1)
        for j in (-1, 1)
        for dx, dy in steps
    )
    color = trace(scene, above(z=1), samples=512, bounces=0)
    assert_allclose(color, expected, 0.2 if "veiled" in lamp else 0.07)
    assert_allclose((color / expected).mean(), 1, 0.004)


def test_a_glowing_sphere_and_a_soft_sun():
    """Each gives what a point would, as long as all of it is above the horizon."""
    ball = Scene.from_spheres([(0, 0, 30)], 20, material=glowing(1))
    expected = 20**2 * 30 / (X**2 + Y**2 + 900) ** 1.5
    assert_allclose(trace(stage(card(), ball), above(z=1), bounces=0), expected, 0.03)
    sun = Light.directional((0, 0, -1), np.pi, angle=90)  # The mean cosine of its disc is this.
    assert_allclose(trace(stage(card(), lights=[sun])), 2 * (2**0.5 - 1), 0.03)


def test_the_sky_through_a_shaft():
    """From inside the scene's bounds, ambient light is sampled as a lamp too."""
    box = shapes.box(2)
    walls = box.faces[box.vertices[box.faces][..., 1].min(axis=1) < 0]
    shaft = Scene.from_arrays(box.vertices, walls, material=WHITE).with_lights([Light.ambient(1)])
    camera = Camera.look_at((0, 0, 0), (0, -1, 0), (0, 0, 1), fov=1, width=4, height=4)
    assert_allclose(trace(shaft, camera, samples=1024, bounces=0), 4 * form_factor(1, 1, 2), 0.04)


def test_a_lamp_behind_a_pane_is_counted_once():
    pane = card(z=2, material=Material(color=1, glass=1, ior=1))
    lamp = card(6, -6, 3, glowing(2), -4, 4)
    bare, behind = (
        trace(stage(card(), lamp, *more), above(z=1), bounces=1) for more in ([], [pane])
    )
    assert_allclose(behind, bare, 0.25, 0.03)
    assert_allclose((behind / bare).mean(), 1, 0.01)


def test_the_near_one_is_found_among_thousands_of_lamps():
    def noise(side):
        places = np.mgrid[:side, :side, 1:2].reshape(3, -1).T * (10, 10, 1) - (
            side // 2 * 10,
        ) * np.array([1, 1, 0])
        scene = stage(card(), Scene.from_spheres(places, 0.2, material=glowing(20)))
        a, b = (trace(scene, above(4, 0.5), samples=16, seed=k, bounces=0) for k in (1, 2))
        return np.sqrt(np.mean((a - b) ** 2)) / a.mean()

    assert noise(63) < 1  # Chosen by their power alone, the lamps would give about 20.


@pytest.mark.parametrize(("size", "offset"), PLACES)
def test_no_path_leaks_into_a_closed_room(size, offset):
    matrix, at = placed(size, offset, 37)
    lights = [Light.ambient(1), Light.point(at((1.001, 1.001, -1.001)), size**2)]
    scene = stage(Node("room", shapes.box(2), transform=matrix, material=WHITE), lights=lights)
    camera = Camera.look_at(at((0, 0, 0)), at((0, 0, -1)), fov=120, width=33, height=33)
    assert not trace(scene, camera, samples=8).any()


def sky_with_a_sun():
    pixels = np.random.default_rng(0).uniform(0.1, 1, (8, 16, 3)).repeat(8, 0).repeat(8, 1)
    pixels[14:18, 100:106] = 60
    return pixels


def test_an_environment_is_its_own_panorama():
    pixels = sky_with_a_sun()
    for up, ahead, rotation in ("y", (0, 0, -1), 0), ("y", (-1, 0, 0), 90), ("z", (0, 1, 0), 0):
        scene = Scene.from_arrays([], []).with_lights(
            [Light.environment(pixels, 2, rotation=rotation)]
        )
        camera = Camera.panorama((0, 0, 0), ahead, up, width=128, height=64)
        assert_allclose(shade(scene, camera, up=up)[..., :3], 2 * pixels, 1e-4)


@pytest.mark.parametrize("roughness", [0.25, 0.7])
def test_rough_metal_under_an_environment_is_as_in_mitsuba(roughness):
    """Each pixel may differ by what the two pictures' own noise explains."""
    mitsuba, pixels = pytest.importorskip("mitsuba"), sky_with_a_sun()
    mitsuba.set_variant("scalar_rgb")
    metal = {
        "type": "roughconductor",
        "material": "none",
        "distribution": "ggx",
        "alpha": roughness**2,
    }
    film = {"type": "hdrfilm", "width": 12, "height": 12, "rfilter": {"type": "box"}}
    pose = mitsuba.ScalarTransform4f().look_at((0, 0, 3), (0, 0, 0), (0, 1, 0))
    # Its image starts at -z, and its rows run from pole to pole, so it gets a finer copy.
    fine = np.roll(pixels, 64, axis=1)
    rows = np.linspace(-0.5, 63.5, 513)
    fine = np.apply_along_axis(lambda own: np.interp(rows, np.arange(64), own), 0, fine)
    theirs = mitsuba.load_dict(
        {
            "type": "scene",
            "integrator": {"type": "path"},
            "sensor": {"type": "perspective", "fov": 40, "to_world": pose, "film": film},
            "ball": {"type": "sphere", "bsdf": metal},
            "sky": {"type": "envmap", "bitmap": mitsuba.Bitmap(fine.astype(np.float32))},
        }
    )
    peer = np.array([mitsuba.render(theirs, spp=512, seed=seed) for seed in range(16)])[..., 0]
    ball = Scene.from_spheres(
        [(0, 0, 0)], 1, material=Material(color=1, metallic=1, roughness=roughness)
    )
    scene = ball.with_lights([Light.environment(pixels)])
    ours = np.array([trace(scene, NEAR, samples=128, seed=seed) for seed in range(16)])
    noise = np.sqrt((ours.var(0, ddof=1) + peer.var(0, ddof=1)) / 16 + (2e-3 * peer[0]) ** 2)
    errors = (ours.mean(0) - peer.mean(0)) / noise
    assert np.sqrt(np.mean(errors**2)) < 1.4 and np.abs(errors).max() < 5


@pytest.mark.parametrize("name", ["path", "studio"])
def test_a_path_does_not_depend_on_its_neighbours(name):
    kinds = [Material(**own) for own in (LOSSLESS | LOSSY).values()] + [glowing(3)]
    nodes = [
        Node(
            "a",
            shapes.sphere(0.5, segments=8),
            transform=transforms.translate((k % 5, k // 5, 0)),
            material=own,
        )
        for k, own in enumerate(kinds)
    ]
    lights = [Light.environment(sky_with_a_sun()), Light.area((2, 2, 3), (0, 1, 0), (1, 0, 0), 4)]
    scene = stage(card(z=-0.5), *nodes, lights=lights)
    camera = Camera.look_at((2, 1.5, 5), (2, 1.5, 0), width=61, height=45)
    frame = raycast.render(scene, camera, look=Look(name, samples=3))
    for options in {"tile_size": (13, 7)}, {"workers": 2, "tile_size": 17}:
        other = raycast.render(scene, camera, look=Look(name, samples=3), **options)
        assert_array_equal(other.color, frame.color)


PANEL = Light.area((0, 0, 3), (0, 8, 0), (12, 0, 0), 2)


@pytest.mark.parametrize("lamp", [PANEL, Light.directional((0.3, 0, -1), 3, angle=40)])
@pytest.mark.parametrize(("look", "roughness"), [("path", 0.6), ("lit", 0.2)])
def test_gloss_sees_a_lamp_behind_a_pane(lamp, look, roughness):
    metal = card(material=Material(color=1, metallic=1, roughness=roughness))
    pane = card(z=2, material=Material(color=1, glass=1, ior=1))
    bare, behind = (
        shade(stage(metal, *more, lights=[lamp]), above(2, 1), look, samples=4096)[..., 0]
        for more in ([], [pane])
    )
    assert_allclose(behind, bare, 0.04)


@pytest.mark.parametrize("opacity", [1, 0.1])
def test_a_panel_may_lie_on_a_face(opacity):
    ceiling = card(z=3, material=Material(color=0, opacity=opacity))
    color = trace(stage(card(), ceiling, lights=[PANEL]), above(1, 1), samples=4096, bounces=0)
    assert_allclose(color, 8 * form_factor(6, 4, 3), 0.01)


def test_a_glowing_face_with_alpha_in_its_colours():
    lamp = card(6, -6, 3, bottom=-4, top=4)
    colors = [(1, 1, 1, 0.25)] * 4
    lamp = Scene.from_arrays(lamp.vertices, lamp.faces, colors=colors, material=glowing(8))
    color = trace(stage(card(), lamp), above(1, 1), samples=16384, bounces=0)
    assert_allclose(color, 8 * form_factor(6, 4, 3), 0.03)


def test_an_exporter_s_white_highlight_does_not_wash_out_the_colour():
    """Seen head on, it reflects 0.08, and the rest is the base colour's."""
    paint = Material(color=(0.8, 0, 0), specular=1, shininess=900)
    scene = stage(card(material=paint), lights=[Light.ambient(1)])
    color = shade(scene, above(1), "path", samples=1024)[0, 0, :2]
    assert_allclose(color, (0.08 + 0.92 * 0.8, 0.08), atol=0.005)

"""glTF's materials, against the formulas of its specification."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import raycast
from raycast import Camera, Light, Look, Material, Node, Scene, Texture, shapes, transforms
from raycast.scene.attributes import Attribute
from tests.shading.stage import above, card, centres, glowing, shade, stage
from tests.shading.test_light import sun

X, Y = centres()


def plain(*rgb):
    return Texture(np.uint8([[rgb]]))


def lit(material, degrees=40, **options):
    return shade(stage(card(material=material), lights=[sun(degrees)]), **options)[8, 8, :3]


@pytest.mark.parametrize("name", ["lit", "path"])
@pytest.mark.parametrize(("metallic", "f0"), [(1, 0.6), (0, 0.04)])
@pytest.mark.parametrize(("roughness", "degrees"), [(0.2, 5), (0.5, 40), (0.9, 80)])
def test_the_specular_brdf(name, metallic, f0, roughness, degrees):
    cosine, half = np.cos(np.radians([degrees, degrees / 2]))
    square = roughness**4
    distribution = square / (np.pi * (half**2 * (square - 1) + 1) ** 2)
    visibility = 1 / (cosine + np.sqrt(square + (1 - square) * cosine**2)) / 2
    expected = (f0 + (1 - f0) * (1 - half) ** 5) * distribution * visibility * cosine * np.pi
    material = Material(color=0.6 * metallic, metallic=metallic, roughness=roughness)
    assert_allclose(lit(material, degrees, name=name), expected, 1e-5)


def test_textures_are_plain_numbers_in_their_own_channels():
    packed = plain(0, 102, 153)
    textured = Material(
        metallic=1, roughness=0.9, metallic_texture=packed, roughness_texture=packed
    )
    assert_allclose(lit(textured), lit(Material(metallic=0.6, roughness=0.36)), 1e-6)
    hidden = Material(color=1, occlusion_texture=plain(51, 0, 0), occlusion_strength=0.5)
    assert_allclose(shade(stage(card(material=hidden), lights=[Light.ambient(1)]))[..., 0], 0.6)
    assert_allclose(lit(hidden, 0), 1)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("mirrored", [1, -1])
def test_a_normal_map_tilts_towards_u_and_v(side, mirrored):
    """From behind, all of the normal is turned round. A mirror image of u takes the tilt along."""
    texture = Texture(np.uint8([[(191, 159, 255)]]), transform=[(mirrored, 0, 0), (0, 1, 0)])
    material = Material(color=1, normal_texture=texture, normal_scale=1.5)
    normal = (np.array([191, 159, 255]) / 127.5 - 1) * (1.5 * mirrored, 1.5, 1) * side
    for light in np.array([(0.6, 0, 0.8), (0, -0.6, 0.8)]) * side:
        scene = stage(card(material=material), lights=[Light.directional(-light, np.pi)])
        assert_allclose(
            shade(scene, above(z=side))[..., 0], normal @ light / np.linalg.norm(normal), 1e-6
        )


def test_a_second_set_of_uvs_and_a_glowing_texture():
    halves = np.uint8([[(255, 0, 0), (0, 255, 0)]])
    material = Material(
        color=0, emission=2, emission_texture=Texture(halves, nearest=True, uv_set=1)
    )
    lamp = card(-8, 8, 0, material, -8, 8)
    swapped = Attribute(lamp.uvs.values[:, ::-1], lamp.uvs.index)
    for second, is_green in (None, X > 0), (swapped, Y > 0):
        scene = raycast.Scene(
            **{k: getattr(lamp, k) for k in raycast.scene.mesh.STORED} | {"second_uvs": second}
        )
        assert_array_equal(shade(stage(scene))[..., 1], 2 * is_green)


@pytest.mark.parametrize("name", ["lit", "path"])
def test_a_glowing_texture_gives_light(name):
    halves = Texture(np.uint8([[(255,) * 3, (0,) * 3]]), nearest=True)
    screen = card(4, -4, 5, Material(color=0, emission=3, emission_texture=halves), -2, 2)
    first, second = (
        shade(stage(card(), lamp), above(z=1), name, samples=512)[..., 0]
        for lamp in (screen, card(4, 0, 5, glowing(3), -2, 2))
    )
    assert_allclose(first, second, 0.1)


@pytest.mark.parametrize("name", ["preview", "studio", "path"])
def test_unlit(name):
    material = Material(color=(0.5, 0.2, 1), texture=plain(255, 255, 0), unlit=True, metallic=1)
    assert_allclose(shade(card(material=material), name=name)[8, 8], (0.5, 0.2, 0, 1), 1e-6)


def test_a_thin_sheet_does_not_bend_light():
    sheet = Material(color=(1, 0.5, 1), glass=1, roughness=0, thin=True)
    pane = Node(
        "pane",
        card(material=sheet),
        transform=transforms.translate((0, 0, 20)) @ transforms.rotate("y", 10),
    )
    color = shade(stage(pane, card(right=0, material=glowing(1))))
    assert_allclose(color[..., :2], np.dstack([X < 0] * 2) * (0.96, 0.48), 2e-3)


def test_frosted_glass_spreads_light_as_walter_says():
    """Head-on, a facet at θ bends the ray by θ - asin(sin θ / n), and tan θ has a known median."""
    frosted = card(z=10, material=Material(color=1, glass=1, roughness=0.5))
    tilt = np.arctan(0.25)
    radius = 10 * np.tan(tilt - np.arcsin(np.sin(tilt) / 1.5))
    disc = Node(
        "disc",
        shapes.cylinder(radius, 1e-6, segments=128),
        transform=transforms.rotate("x", 90),
        material=glowing(1),
    )
    camera = Camera.orthographic((0, 0, 20), (0, 0, 0), view_height=1e-3, width=4, height=4)
    color = shade(stage(frosted, disc), camera, "path", samples=1024, bounces=0)
    assert_allclose(color[..., 0], 0.5 * (1 - 0.037), 0.03)


@pytest.mark.parametrize("name", ["preview", "studio", "path"])
@pytest.mark.parametrize("roughness", [0, 0.3, 0.8])
def test_a_metal_shows_the_studio_with_no_light_given(name, roughness):
    ball = Scene.from_spheres([(0, 0, 0)], 7.9, material=Material(metallic=1, roughness=roughness))
    color = shade(ball, name=name, samples=16, background=0)[np.hypot(X, Y) < 7, 1]
    assert color.min() > 0.04 and 0.15 < np.median(color) < 0.7 and color.max() > 2 * color.min()


@pytest.mark.parametrize("name", ["flat", "path"])
@pytest.mark.parametrize("method", ["raycast", "zbuffer", "hzb"])
def test_single_sided_materials_on_request(name, method):
    def unlit(*color):
        return Material(color=color, unlit=True, double_sided=False)

    scene = stage(
        card(0, -99, 2, unlit(1, 0, 0)),  # its back
        card(99, 0, 2, Material(color=(0, 0, 1), unlit=True), top=0),  # a back that is kept
        card(material=unlit(0, 1, 0)),
    )
    for asked in False, True:
        frame = raycast.render(
            scene, above(), method, look=Look(name, samples=2), single_sided=asked
        )
        expected = np.where(X < 0, 2 * asked, np.where(Y < 0, 1, 2))
        assert_array_equal(frame.object, expected)
        assert_array_equal(frame.color[..., :3], np.eye(3)[[0, 2, 1]][expected])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Material(roughness=2),
        lambda: Material(metallic="yes"),
        lambda: Material(normal_texture="a.png"),
        lambda: Texture(np.uint8([[(0, 0, 0)]]), uv_set=2),
        lambda: Light("environment", 1),
        lambda: Look(tone="filmy"),
        lambda: Look(time_limit=0),
        lambda: shade(card().with_lights([Light.environment([[1.0]])] * 2)),
    ],
)
def test_bad_values(make):
    with pytest.raises(raycast.InputError):
        make()

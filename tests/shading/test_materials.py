"""Colours, textures, mirrors and glass, against closed forms."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import raycast
from raycast import Camera, Look, Material, Node, Scene, Texture, transforms
from tests.shading.stage import above, card, centres, glowing, shade, stage

X, Y = centres()
RED, GREEN, BLUE, WHITE = (255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 255)
FOUR = np.array([[RED, GREEN], [BLUE, WHITE]], np.uint8)


def textured(pixels, **options):
    material = Material(color=1, texture=Texture(pixels, **options))
    return shade(card(-8, 8, 0, material, -8, 8), name="flat")[..., :3]


def test_texture_orientation():
    assert_array_equal(textured(FOUR, nearest=True), FOUR.repeat(8, 0).repeat(8, 1) / 255)


@pytest.mark.parametrize(
    ("wrap", "expected"),
    [
        ("repeat", [0, 1, 0, 1, 0, 1, 0, 1]),
        ("clamp", [0, 0, 0, 1, 1, 1, 1, 1]),
        ("mirror", [1, 0, 0, 1, 1, 0, 0, 1]),
    ],
)
def test_wrap_modes_and_transforms(wrap, expected):
    """u runs from -1 to 3."""
    color = textured(FOUR, nearest=True, wrap=wrap, transform=[(4, 0, -1), (0, 1, 0)])
    assert_array_equal(color[0, :, 1], np.repeat(expected, 2))


def test_texels_are_blended_in_linear_light():
    color = textured(np.array([[(0,) * 3, (188,) * 3]], np.uint8), wrap="clamp")
    assert_allclose(color[..., 0], np.clip((X + 4) / 8, 0, 1) * 0.502886, 1e-5)


def test_a_fine_pattern_far_away_is_its_mean():
    stripes = np.zeros((384, 384, 3), np.uint8)
    stripes[:, ::3] = 255
    assert_allclose(textured(stripes), 1 / 3, atol=0.02)


def test_vertex_and_face_colours():
    flat = card(-8, 8, bottom=-8, top=8)
    ramp = Scene.from_arrays(flat.vertices, flat.faces, colors=(flat.vertices + 8) / 16)
    assert_allclose(shade(ramp, name="flat")[..., :2], (np.dstack([X, Y]) + 8) / 16, 1e-6)
    halves = Scene.from_arrays(flat.vertices, flat.faces, face_colors=np.uint8([RED, BLUE]))
    assert_array_equal(shade(halves, name="flat")[[15, 0], [15, 0], :3], [(1, 0, 0), (0, 0, 1)])


def test_a_mirror_image():
    """A mirror turned by 45° sends the ray at x to the height -x on the wall to its right."""
    mirror = Node(
        "mirror",
        card(-20, 20, material=Material(color=0.5, mirror=1)),
        transform=transforms.rotate("y", 45),
    )
    corners = [(30, 1, 2), (30, 5, 2), (30, 5, 7), (30, 1, 7)]
    marker = Scene.from_arrays(corners, [(0, 1, 2), (0, 2, 3)], material=glowing(1))
    scene = stage(mirror, marker)
    assert_allclose(
        shade(scene)[..., 0], 0.5 * ((X > -7) & (X < -2) & (Y > 1) & (Y < 5)), atol=1e-6
    )
    assert not shade(scene, bounces=0)[..., 0].any()


def reflectance(angle, ior):
    inner = np.arcsin(np.sin(angle) / ior)
    s = np.sin(angle - inner) / np.sin(angle + inner)
    p = np.tan(angle - inner) / np.tan(angle + inner)
    return (s * s + p * p) / 2


def one_ray(scene, degrees, side=1):
    """Through the origin, towards +x."""
    eye = -np.sin(np.radians(degrees)), 0, side * np.cos(np.radians(degrees))
    camera = Camera.look_at(eye, (0, 0, 0), width=1, height=1)
    return shade(scene, camera, background=(0, 0, 1))[0, 0, :3]


@pytest.mark.parametrize(("degrees", "ior"), [(20, 1.5), (60, 1.5), (45, 2.4)])
def test_snells_law_and_fresnel(degrees, ior):
    angle = np.radians(degrees)
    x, share = 10 * np.tan(np.arcsin(np.sin(angle) / ior)), reflectance(angle, ior)
    floor = (
        card(-99, x - 1e-4, -10, glowing((0, 1, 0))),
        card(x + 1e-4, 99, -10, glowing((0, 1, 0))),
    )
    glass = card(material=Material(color=1, glass=1, ior=ior))
    scene = stage(glass, card(x - 1e-4, x + 1e-4, -10, glowing((1, 0, 0))), *floor)
    assert_allclose(one_ray(scene, degrees), (1 - share, 0, share), 1e-6)


def test_total_internal_reflection():
    """The critical angle is 41.81°."""
    scene = stage(
        card(material=Material(color=1, glass=1)), card(z=-10, material=glowing((1, 0, 0)))
    )
    assert_allclose(one_ray(scene, 41.9, side=-1), (1, 0, 0))
    share = reflectance(np.radians(41.7), 1 / 1.5)
    assert_allclose(one_ray(scene, 41.7, side=-1), (share, 0, 1 - share), 1e-6)


def test_transparency_blends_and_keeps_its_alpha():
    veil = card(z=1, material=Material(color=0, emission=(1, 0, 0), opacity=0.25))
    scene = stage(veil, card(0, 99, material=glowing((0, 1, 0))))
    color = shade(scene, transparent=True, background=1)
    assert_allclose(color[0, [0, 15]], [(0.25, 0, 0, 0.25), (0.25, 0.75, 0, 1)])


def test_a_cut_out_shows_what_is_behind_and_leaves_the_maps_alone():
    leaf = Texture(np.uint8([[(*RED, 255), (*RED, 100)]]), nearest=True)
    front = card(-8, 8, 1, Material(color=1, texture=leaf, alpha_mode="mask"))
    scene = stage(front, card(material=Material(color=(0, 0, 1))))
    frame, plain = raycast.render(scene, above(), look=Look("flat")), raycast.render(scene, above())
    assert_array_equal(frame.color[0, [0, 15], :3], [(1, 0, 0), (0, 0, 1)])
    assert_array_equal(frame.face, plain.face)
    assert_array_equal(frame.depth, plain.depth)


def test_facing_mirrors_and_many_veils_end():
    mirrors = [card(z=z, material=Material(color=1, mirror=1, emission=1)) for z in (0, 60)]
    assert_allclose(shade(stage(*mirrors), bounces=32)[..., 0], 33)
    veils = [card(z=z / 10, material=Material(opacity=0.01, glass=0.5)) for z in range(300)]
    assert np.isfinite(shade(stage(*veils), above(2), bounces=32)).all()


@pytest.mark.parametrize("turn", [0, 5, 37])
@pytest.mark.parametrize("offset", [0, 5e6])
def test_what_touches_an_opaque_face_makes_no_hole_in_it(turn, offset):
    matrix = transforms.translate((offset, offset, 0)) @ transforms.rotate((1, 2, 0), turn)
    origin = matrix[:3, 3]
    camera = Camera.orthographic(origin + 50 * matrix[:3, 2], origin, (0, 1, 0), 4, 16, 16)
    table = Node("table", card(material=Material(color=0, emission=(1, 0, 0))))
    raised, glass = transforms.translate((0, 0, 4.5)), Material(color=1, glass=1)
    block = Node("block", raycast.shapes.box(9), transform=raised, material=glass)
    decal = Node("decal", card(material=Material(color=0, emission=(0, 1, 0), opacity=0.25)))
    for thing, expected in (block, (0.96, 0, 0.04)), (decal, (0.75, 0.25, 0)):
        parts = Node("all", children=[thing, table], transform=matrix)
        color = shade(stage(parts), camera, background=(0, 0, 1))[..., :3]
        assert_allclose(color, np.broadcast_to(expected, color.shape), atol=1e-6)
        floor = Node("floor", card(z=-9, material=Material(color=1)), transform=matrix)
        scene = stage(parts, floor, lights=[raycast.Light.directional(-matrix[:3, 2], 1)])
        under = Camera.orthographic(
            origin - matrix[:3, 2], origin - 9 * matrix[:3, 2], width=9, height=9
        )
        assert not shade(scene, under)[..., 2].any()


@pytest.mark.parametrize("size", [1, 64])
def test_a_clear_texel_does_not_darken_its_neighbour(size):
    pixels = (
        np.uint8([[(*WHITE, 255), (0, 0, 0, 0)]]).repeat(size, 0).repeat(size, 1)[:, size // 10 :]
    )
    leaf = card(-8, 8, 0, Material(color=1, texture=Texture(pixels)), -8, 8)
    color = shade(leaf, name="flat", transparent=True)
    assert ((color[..., 3] > 0.05) & (color[..., 3] < 0.95)).any()
    assert_allclose(color[..., 0], color[..., 3], atol=1e-6)


def test_branches_take_bounded_memory():
    veils = stage(
        *(card(z=z, material=Material(opacity=0.5, glass=1, mirror=0.3)) for z in range(30))
    )
    shade(veils, above(64), bounces=32, background=1)  # The compiler's memory must not count.
    tracemalloc.start()
    color = shade(veils, above(64), bounces=32, background=1)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 30e6 and kept < 1e6  # A tile's queues go at once, without the collector.
    assert_array_equal(
        color, np.broadcast_to(shade(veils, above(1), bounces=32, background=1), color.shape)
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: raycast.Light("pointt", (1, 1, 1)),
        lambda: raycast.Light("point", 1, (np.nan, 0, 0)),
        lambda: Texture(FOUR, wrap=None),
        lambda: Texture(FOUR, nearest="no"),
        lambda: Look(transparent="no"),
        lambda: Look(up=(0, 0, 0)),
        lambda: Material(color=(255, 0, 0)),
        lambda: Material(color="reddish"),
        lambda: Scene.from_arrays(np.eye(3), [(0, 1, 2)], colors=[(200, 100, 50)] * 3),
        lambda: card().with_lights([1]),
    ],
)
def test_bad_values(make):
    with pytest.raises(raycast.InputError):
        make()


def test_named_colours():
    assert Material(color="#ff0000").color == Material(color="red").color == (1, 0, 0)

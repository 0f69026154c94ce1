"""Colours, textures, mirrors and glass, against closed forms."""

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
    s, p = (
        np.sin(angle - inner) / np.sin(angle + inner),
        np.tan(angle - inner) / np.tan(angle + inner),
    )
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

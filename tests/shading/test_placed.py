"""Instances look like copies, and spheres as optics says."""

import dataclasses
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import raycast
from raycast import Camera, Light, Look, Material, Node, Scene, Texture, shapes
from raycast import transforms as tf
from tests.shading.stage import WHITE, above, card, centres, glowing, shade, stage

pytestmark = pytest.mark.usefixtures("unbaked")


def ball(radius=6, z=0, **options):
    return Scene.from_spheres([(0, 0, z)], radius, **options)


def assert_like_copies(scene, camera, **options):
    ours, theirs = (
        raycast.render(own, camera, **options) for own in (scene, dataclasses.replace(scene))
    )
    np.testing.assert_array_equal(ours.face, theirs.face)
    assert (np.abs(ours.color - theirs.color).max(axis=2) < 1e-4).mean() > 0.999


@pytest.mark.parametrize("name", ["table", "glass", "cornell"])
def test_the_example_scenes(name):
    scene = raycast.load(f"example:{name}")
    assert_like_copies(
        scene, next(iter(scene.cameras.values())).resized(96, 64), look=Look("studio", samples=2)
    )


@pytest.mark.parametrize("view", ["perspective", "fisheye"])
def test_mirrored_painted_and_partly_clear_meshes(view):
    random, ring = np.random.default_rng(0), shapes.torus(segments=16)
    holed = Material(
        texture=Texture(random.integers(0, 256, (9, 9, 4), np.uint8)), alpha_mode="mask"
    )
    paint = random.uniform(0, 1, (len(ring.vertices), 4)).round(1) ** 0.2
    tinted = dataclasses.replace(
        ring, colors=Scene.from_arrays(ring.vertices, ring.faces, colors=paint).colors
    )
    meshes = [ring, tinted, dataclasses.replace(tinted, materials=(holed,)), shapes.box(0.5)]
    materials = [None, holed, Material(glass=1), glowing(2), WHITE]
    nodes = [
        Node(
            "",
            meshes[k % 4],
            material=materials[k % 5],
            transform=tf.place(
                random.normal(size=3), random.uniform(0, 99, 3), (1, 1.5, (-1) ** (k // 3))
            ),
        )
        for k in range(40)
    ]
    scene = Scene.from_nodes(nodes)
    camera = Camera.framing(scene, view, width=96, height=96)
    assert_like_copies(scene, camera, look=Look("studio", samples=1), cutouts=True)
    assert raycast.cross_check(scene, camera, cutouts=True).identical


def test_a_matt_sphere_follows_lamberts_law_and_casts_a_round_shadow():
    sun = Light.directional((-0.6, 0, -0.8), math.pi)
    color = shade(stage(ball(3, 4, material=WHITE), card(), lights=[sun]))[..., 0]
    x, y = centres()
    height = np.sqrt(np.maximum(9 - x**2 - y**2, 0))
    lit = (0.8 * (x + 3)) ** 2 + y**2 > 9
    assert_allclose(
        color, np.where(height > 0, np.maximum(0.6 * x + 0.8 * height, 0) / 3, 0.8 * lit), atol=1e-6
    )


def test_each_sphere_has_its_colour():
    scene = Scene.from_spheres([(-4, 0, 0), (4, 0, 0)], 3, ["red", (0, 0.5, 0)])
    assert shade(scene, name="flat")[8, [4, 12], :3].tolist() == [[1, 0, 0], [0, 0.5, 0]]


def test_a_texture_wraps_round_a_sphere():
    quarters = np.array([[(255, 0, 0), (0, 255, 0)], [(0, 0, 255), (0, 0, 0)]], np.uint8)
    color = shade(
        ball(material=Material(color=1, texture=Texture(quarters, nearest=True))), name="flat"
    )
    assert (color[5::6, 5::6, :3] * 255).tolist() == quarters.tolist()


def test_a_glowing_sphere_lights_as_a_point_of_its_power_would():
    color = shade(stage(ball(2, 60, material=glowing(900)), card()), samples=256)[..., 0]
    x, y = centres()
    assert_allclose(color, 900 * 4 * 60 / (x**2 + y**2 + 3600) ** 1.5, rtol=0.02)


@pytest.mark.parametrize(("radius", "distance"), [(6, 50), (6e-4, 50), (6e5, 1e6)])
def test_a_glass_ball_loses_no_light_and_turns_the_picture_over(radius, distance):
    glass = ball(radius, material=Material(color=1, glass=1))
    camera = Camera.orthographic((0, 0, distance), (0, 0, 0), view_height=radius, width=8, height=8)
    assert_allclose(shade(stage(glass), camera, background=1)[..., :3], 1, atol=4e-3)
    wall = card(0, 99 * radius, -9 * radius, glowing(1), -99 * radius, 99 * radius)
    color = shade(stage(glass, wall), camera)[..., 0]
    assert (color[:, :4] > 0.9).all() and (color[:, 4:] < 0.01).all()


def test_both_sides_of_a_clear_sphere_dim_what_is_behind():
    scene = stage(ball(material=Material(color=0, opacity=0.5)))
    assert_allclose(shade(scene, background=1)[6:10, 6:10, 0], 0.25)
    assert_allclose(shade(scene, above(z=1), background=1)[6:10, 6:10, 0], 0.5)


def test_a_sample_of_very_many_glowing_faces_gives_their_light(monkeypatch):
    def lit():
        lamp = Node(
            "lamp", shapes.sphere(2), material=glowing(900), transform=tf.translate((0, 0, 60))
        )
        return shade(stage(lamp, card()), samples=256)[..., 0].mean()

    whole = lit()
    monkeypatch.setattr("raycast.shading.emitter_tree._MOST_EMITTERS", 500)
    assert lit() == pytest.approx(whole, rel=0.02) and whole == pytest.approx(1, rel=0.03)

"""Direct light, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from raycast import Camera, Light, Material, Node, Scene, shapes, transforms
from tests.shading.stage import WHITE, above, card, centres, glowing, shade, stage

X, Y = centres()


def sun(degrees, **options):
    """From the left."""
    angle = np.radians(degrees)
    return Light.directional((np.sin(angle), 0, -np.cos(angle)), np.pi, **options)


@pytest.mark.parametrize("degrees", [0, 30, 60, 85, 120])
def test_the_cosine_law(degrees):
    color = shade(stage(card(material=Material(color=(1, 0.5, 0.25))), lights=[sun(degrees)]))
    expected = [*np.multiply((1, 0.5, 0.25), max(np.cos(np.radians(degrees)), 0)), 1]
    assert_allclose(color, np.broadcast_to(expected, color.shape), 1e-6)


@pytest.mark.parametrize("height", [2, 8])
def test_inverse_square_fall_off(height):
    color = shade(stage(card(), lights=[Light.point((0, 0, height), 50)]))
    assert_allclose(color[..., 0], 50 / np.pi * height / (X**2 + Y**2 + height**2) ** 1.5, 1e-6)


def test_a_spot_is_a_bulb_inside_its_cone_and_dark_outside():
    spot = shade(stage(card(), lights=[Light.spot((0, 0, 8), (0, 0, -1), 50, angle=40, blend=0.5)]))
    share = spot[..., 0] / shade(stage(card(), lights=[Light.point((0, 0, 8), 50)]))[..., 0]
    angle = np.degrees(np.arctan(np.hypot(X, Y) / 8))
    assert_allclose(share[angle < 20], 1)
    assert (
        not share[angle > 40].any()
        and (share[angle < 40] > 0).all()
        and share[angle > 21].max() < 1
    )


def form_factor(x, y, z):
    """From a point to a parallel rectangle x by y, with a corner at height z above it."""
    a, b = np.hypot(x, z), np.hypot(y, z)
    return (x / a * np.arctan(y / a) + y / b * np.arctan(x / b)) / (2 * np.pi)


@pytest.mark.parametrize("glows", [False, True])
def test_a_panel_and_a_glowing_face(glows):
    panel = Light.area((0, 0, 5), (0, 4, 0), (6, 0, 0), 3)
    scene = (
        stage(card(), card(3, -3, 5, glowing(3), -2, 2)) if glows else stage(card(), lights=[panel])
    )
    corners = [(i, j) for i in (-1, 1) for j in (-1, 1)]
    expected = sum(i * j * form_factor(3 * i - X, 2 * j - Y, 5) for i, j in corners)
    scene_color = shade(scene, above(z=1), samples=1024)[..., 0]
    assert_allclose(scene_color, 3 * expected, 0.02)


def test_the_edge_of_a_shadow():
    """An edge at x = -7 and height 4 falls at x = -7 + 4·tan(60°) = -0.07."""
    color = shade(stage(card(), card(-99, -7, 4), lights=[sun(60)]), above(z=1))
    assert_allclose(color[..., 0], 0.5 * (X > 0), 1e-6)
    assert (
        shade(stage(card(), card(-99, -7, 4), lights=[sun(60)]), shadows=False)[..., 0] > 0
    ).all()


@pytest.mark.parametrize(
    "light",
    [
        sun(0, angle=2 * np.degrees(np.arctan(0.5))),
        Light.point((0, 0, 1e4), np.pi * 1e8, radius=5e3),
    ],
)
def test_a_soft_shadow_is_the_share_of_a_disc(light):
    """The penumbra of an edge at height 8 reaches 4 to each side."""
    lit, bare = (
        shade(stage(card(), *parts, lights=[light]), above(z=1), samples=2048)
        for parts in ([card(-99, 0, 8)], [])
    )
    d = np.clip(X / 4, -1, 1)
    assert_allclose(
        lit[..., 0] / bare[..., 0], 0.5 + (np.arcsin(d) + d * np.sqrt(1 - d * d)) / np.pi, atol=0.02
    )


def test_ambient_occlusion_under_a_roof():
    """A half plane at height 2 hides (1 - sin θ)/2 of the sky's light, where tan θ = x/2."""
    scene = stage(card(), card(-1e4, 0, 2, WHITE, -1e4, 1e4), lights=[Light.ambient(1)])
    color = shade(scene, above(z=1), samples=1024, occlusion=np.inf)
    assert_allclose(color[..., 0], (1 + X / np.hypot(X, 2)) / 2, atol=0.025)
    assert_allclose(shade(scene, above(z=1), occlusion=1.9), 1)


def test_a_highlight_peaks_in_the_mirror_direction():
    glossy = Material(color=0, specular=0.5, shininess=40)
    for degrees in 0, 30:
        cosine, half = np.cos(np.radians([degrees, degrees / 2]))
        color = shade(stage(card(material=glossy), lights=[sun(degrees)]))
        assert_allclose(color[..., 0], 0.5 * 48 / 8 * half**40 * cosine, 1e-6)


def test_shadows_of_see_through_faces():
    def shadow(material):
        return shade(stage(card(), card(z=4, material=material), lights=[sun(0)]), above(z=1))[
            3, 3, :3
        ]

    assert_allclose(shadow(Material(opacity=0.25)), 0.75)
    assert_allclose(shadow(Material(opacity=0.25, alpha_mode="mask")), 1)
    assert_allclose(shadow(Material(opacity=0.25, alpha_mode="opaque")), 0)
    assert_allclose(shadow(Material(color=(1, 0.5, 0), glass=1)), (0.96, 0.48, 0), 1e-6)


PLACES = [(1, 0), (1e-9, 0), (1e9, 0), (1, 5e6), (0.01, 5e6)]


def placed(size, offset, turn):
    matrix = transforms.translate((offset / 10, offset, 0)) @ transforms.rotate((1, 2, 3), turn)
    return matrix @ transforms.scale(size), lambda point: (matrix @ (*np.multiply(point, size), 1))[
        :3
    ]


@pytest.mark.parametrize(("size", "offset"), PLACES)
def test_no_acne_even_on_doubled_faces(size, offset):
    matrix, at = placed(size, offset, 37)
    floors = [
        Node("floor", card(-9 - k, 9 + k, bottom=-9, top=9 + k), transform=matrix) for k in (0, 1)
    ]
    light = Light.directional(matrix[:3, :3] @ (1, 0, -0.02), np.pi)
    camera = Camera.look_at(at((1, -2, 5)), at((0, 0, 0)), width=48, height=48)
    color = shade(
        stage(*floors, lights=[light, Light.ambient(0.5)]), camera, samples=4, occlusion=np.inf
    )
    assert_allclose(color[..., 0], 0.5 + 0.02 / np.hypot(1, 0.02), 1e-4)


@pytest.mark.parametrize(("size", "offset"), PLACES)
@pytest.mark.parametrize("turn", [0, 37])
@pytest.mark.parametrize("mesh", [shapes.box(2), shapes.sphere(1, segments=8)])
def test_no_light_leaks_into_a_closed_room(size, offset, turn, mesh):
    """Pixel centres lie on the box's edges, and a smooth ball sticks through its wall."""
    matrix, at = placed(size, offset, turn)
    ball = Node(
        "ball", shapes.sphere(0.5, segments=8), transform=transforms.translate((0.9, 0, -0.5))
    )
    lights = [
        Light.point(at(point), size**2)
        for point in [(1.001, 1.001, -1.001), (3, 0, 0), (0, -3, -3)]
    ]
    scene = stage(
        Node("room", mesh, transform=matrix, children=[ball]), lights=[*lights, Light.ambient(1)]
    )
    camera = Camera.look_at(at((0, 0, 0)), at((0, 0, -1)), fov=120, width=65, height=65)
    assert not shade(scene, camera, occlusion=np.inf)[..., :3].any()


def unwelded_ball():
    ball = shapes.sphere(7.9, segments=32)
    corners = ball.vertices[ball.faces].reshape(-1, 3)
    return Scene.from_arrays(corners, np.arange(len(corners)).reshape(-1, 3), material=WHITE)


def test_normals_are_smoothed_up_to_the_crease_angle():
    """With shadows, which would show the facets near the terminator."""
    scene, inside = stage(unwelded_ball(), lights=[sun(90)]), np.hypot(X, Y) < 7
    expected = np.maximum(-X / 7.9, 0)[inside]
    assert_allclose(shade(scene)[inside, 0], expected, atol=0.012)
    assert np.abs(shade(scene, crease=1)[inside, 0] - expected).max() > 0.05


def test_a_box_keeps_its_edges_and_given_normals_win():
    box = stage(Node("box", shapes.box(99), material=WHITE), lights=[sun(0)])
    assert_array_equal(shade(box, above(z=60)), 1)
    flat = card()
    tilted = Scene.from_arrays(flat.vertices, flat.faces, normals=[(3, 0, 4)] * 4, material=WHITE)
    assert_allclose(shade(stage(tilted, lights=[sun(0)]))[..., 0], 0.8, 1e-6)


def test_an_invisible_face_gives_no_light():
    assert not shade(stage(card(), card(3, -3, 5, Material(emission=3, opacity=0))))[..., :3].any()

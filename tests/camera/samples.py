"""A camera of every kind, all looking at the scene near the origin."""

import numpy as np

from raycast import Camera, Node, Scene, shapes, transforms
from raycast.camera.views import VIEWS

SIZE = {"width": 24, "height": 16}
EYE, TARGET = (3, 2.5, 4), (0.1, 0, 0)
K = [[22, 1.5, 10.25], [0, 19, 8.5], [0, 0, 1]]
POSE = (0.3, -0.5, 0.1), (0.1, -0.2, 5)


def blocks():
    """Two boxes that cut each other, and stand on a floor that is coplanar with one."""
    turned = transforms.place((0.8, 0.3, 0.6), (20, 30, 40))
    return Scene.from_nodes(
        [
            Node("cube", shapes.box(2)),
            Node("bar", shapes.box((2.5, 0.6, 0.8)), transform=turned),
            Node("floor", shapes.plane(4), transform=transforms.translate((0, -1, 0))),
        ]
    )


def glu_look_at(eye, target, up):
    """The matrices below are those of the OpenGL reference pages."""
    f = np.subtract(target, eye) / np.linalg.norm(np.subtract(target, eye))
    s = np.cross(f, up) / np.linalg.norm(np.cross(f, up))
    turn, move = np.eye(4), np.eye(4)
    turn[:3, :3], move[:3, 3] = [s, np.cross(s, f), -f], np.negative(eye)
    return turn @ move


def glu_perspective(fov, aspect, n, f):
    c = 1 / np.tan(np.radians(fov) / 2)
    depth = [0, 0, (f + n) / (n - f), 2 * f * n / (n - f)]
    return np.array([[c / aspect, 0, 0, 0], [0, c, 0, 0], depth, [0, 0, -1, 0]])


def gl_frustum(left, right, b, t, n, f):
    x = [2 * n / (right - left), 0, (right + left) / (right - left), 0]
    y = [0, 2 * n / (t - b), (t + b) / (t - b), 0]
    return np.array([x, y, [0, 0, -(f + n) / (f - n), -2 * f * n / (f - n)], [0, 0, -1, 0]])


def gl_ortho(left, right, b, t, n, f):
    x = [2 / (right - left), 0, 0, -(right + left) / (right - left)]
    y = [0, 2 / (t - b), 0, -(t + b) / (t - b)]
    return np.array([x, y, [0, 0, -2 / (f - n), -(f + n) / (f - n)], [0, 0, 0, 1]])


VIEW = glu_look_at(EYE, TARGET, (0, 1, 0))
_FRAMED = {view: Camera.framing(blocks(), view, **SIZE) for view in VIEWS}
_PLAIN = Camera.look_at(EYE, TARGET, **SIZE)

LINEAR = {
    "look_at": _PLAIN,
    "clipped": Camera.look_at(EYE, TARGET, near=4.4, far=6, **SIZE),
    "look_along": Camera.look_along(EYE, (-3, -2, -4), (0.2, 1, 0), fov=60, **SIZE),
    "phigs": Camera.from_phigs((0, 0, 0), EYE, prp=(1, 0.5, 6), window=(-3, 2, -2, 2), **SIZE),
    "focal_length": Camera.from_focal_length(EYE, TARGET, focal_length=28, shift=(2, -3), **SIZE),
    "frustum": Camera.frustum(EYE, TARGET, window=(-0.7, 0.4, -0.3, 0.5), **SIZE),
    "plane": Camera.from_plane(EYE, (0, 0, 0), (1, 0, 0.2), (0.3, 1, 0.5), 4, **SIZE),
    "plane from behind": Camera.from_plane(EYE, (0, 0, 0), (-1, 0, 0), (0, 1, 0), 4, **SIZE),
    "orthographic": Camera.orthographic(EYE, TARGET, view_height=4, **SIZE),
    "oblique": Camera.oblique((0, 0, 5), (0, 0, 0), view_height=4, angle=30, scale=2 / 3, **SIZE),
    "direction": Camera.oblique(EYE, TARGET, view_height=4, direction=(-1, -2, -2), **SIZE),
    "glFrustum": Camera.from_opengl(VIEW, gl_frustum(-0.4, 0.7, -0.3, 0.4, 1, 20), **SIZE),
    "glOrtho": Camera.from_opengl(VIEW, gl_ortho(-2, 3, -2, 1.5, 1, 20), **SIZE),
    "opencv": Camera.from_opencv(K, *POSE, **SIZE),
    "z up": Camera.framing(blocks(), "isometric", up="z", **SIZE),
} | {view: camera for view, camera in _FRAMED.items() if view not in ("fisheye", "panorama")}

BENT = {
    "distorted": Camera.from_opencv(K, *POSE, distortion=(-0.2, 0.05, 0.01, -0.02), **SIZE),
    "opencv fisheye": Camera.from_opencv(
        K, *POSE, distortion=(0.05, -0.01, 0.002, 0), fisheye=True, **SIZE
    ),
    "fisheye": Camera.fisheye((1.5, 1.5, 2), TARGET, fov=200, **SIZE),
    "panorama": Camera.panorama((1.5, 0, 1.7), TARGET, **SIZE),
    "framed fisheye": _FRAMED["fisheye"],
    "framed panorama": _FRAMED["panorama"],
    "focus": _PLAIN.magnified((12, 8), radius=7, magnification=3),
    "two foci": _PLAIN.magnified((9, 8), radius=6).magnified((15, 6), radius=5),
    "parallel focus": LINEAR["cabinet"].magnified((12, 8), radius=7),
}
ALL = LINEAR | BENT


def centres(camera):
    """(H, W, 2): x and y of each pixel's centre."""
    return np.dstack(np.meshgrid(np.arange(camera.width), np.arange(camera.height))) + 0.5

"""Flat things, and a camera that looks down on them with one unit to a pixel."""

import numpy as np

import raycast
from raycast import Camera, Look, Material, Node, Scene

WHITE = Material(color=1)


def card(left=-99, right=99, z=0, material=WHITE, bottom=-99, top=99):
    """A rectangle that faces +z."""
    corners = [(left, bottom, z), (right, bottom, z), (right, top, z), (left, top, z)]
    uvs = [(0, 0), (1, 0), (1, 1), (0, 1)]
    return Scene.from_arrays(corners, [(0, 1, 2), (0, 2, 3)], uvs=uvs, material=material)


def glowing(color):
    return Material(color=0, emission=color)


def stage(*meshes, lights=None):
    nodes = [mesh if isinstance(mesh, Node) else Node("part", mesh) for mesh in meshes]
    return Scene.from_nodes(nodes).with_lights(lights or [raycast.Light.ambient(0)])


def above(size=16, z=50):
    return Camera.orthographic((0, 0, z), (0, 0, 0), view_height=size, width=size, height=size)


def centres(size=16):
    """x and y of those pixels."""
    steps = np.arange(size) + 0.5 - size / 2
    return np.meshgrid(steps, -steps)


def shade(scene, camera=None, name="lit", **options):
    look = Look(name, **{"samples": 1} | options)
    return raycast.render(scene, camera or above(), look=look).color

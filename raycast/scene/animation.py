"""Keyframes, and the pose that they give a scene's nodes at a time. The rules are glTF's."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from raycast.arrays import Floats, Indices
from raycast.camera.camera import Camera
from raycast.scene.mesh import Mesh

Property = Literal["translation", "rotation", "scale", "weights"]
Interpolation = Literal["step", "linear", "cubic"]
Weights = tuple[float, ...]  # of a mesh's morph targets


class Channel(NamedTuple):
    """One property of one node, over time."""

    node: int
    property: Property
    interpolation: Interpolation
    times: Floats  # (K,) that never decrease
    values: Floats  # (K, C); for a cubic spline (K, 3, C), each between its in and out tangents


class Pose(NamedTuple):
    """A node's transform to its parent: scale, then turn, then move."""

    translation: Floats
    rotation: Floats  # (3, 3)
    scale: Floats

    def matrix(self) -> Floats:
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = self.rotation * self.scale, self.translation
        return matrix


class Deformer(NamedTuple):
    """A mesh that morph targets or a skin give its shape."""

    mesh: int  # its number in the graph
    node: int  # whose weights it follows
    weights: Weights  # unless those are animated
    joints: Indices  # (J,) nodes
    joint_from_mesh: Floats  # (J, 4, 4)
    shape: Callable[[Weights, Floats], Mesh]  # from weights, and each joint's world_from_mesh


class Mount(NamedTuple):
    """A camera on a node."""

    node: int
    camera: Callable[[Floats], Camera]  # from world_from_node


class Rig(NamedTuple):
    """All that can move a graph, or follows when it moves."""

    clips: Mapping[str, tuple[Channel, ...]] = {}
    rest: Mapping[int, Pose] = {}  # of the nodes that clips move
    deformers: tuple[Deformer, ...] = ()
    mounts: Mapping[str, Mount] = {}


def product(a: Floats, b: Floats) -> Floats:
    """a @ b, whose last bits would vary with the processor."""
    return (a[..., :, :, None] * b[..., None, :, :]).sum(axis=-2)


def rotation_of(quaternion: Floats) -> Floats:
    """From x, y, z, w. Files round their quaternions, so length is divided out."""
    x, y, z, w = quaternion.tolist()
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * (w * cross + product(cross, cross)) / (
        x * x + y * y + z * z + w * w or 1
    )


def play(
    rig: Rig, clips: Iterable[str], seconds: float
) -> tuple[dict[int, Floats], dict[int, Weights]]:
    """The transforms and the weights that some clips give, by node. A later clip has the say."""
    poses: dict[int, Pose] = {}
    weights = {}
    for channel in (own for name in clips for own in rig.clips.get(name, ())):
        node, value = channel.node, _sample(channel, seconds)
        if channel.property == "weights":
            weights[node] = tuple(value.tolist())
        else:
            value = rotation_of(value) if channel.property == "rotation" else value
            poses[node] = poses.get(node, rig.rest[node])._replace(**{channel.property: value})
    return {node: pose.matrix() for node, pose in poses.items()}, weights


def _sample(channel: Channel, seconds: float) -> Floats:
    """Before the first key and after the last, it holds still."""
    times, values = channel.times, channel.values
    keys = values[:, 1] if channel.interpolation == "cubic" else values
    k = int(np.searchsorted(times, seconds, "right")) - 1
    if not 0 <= k < len(times) - 1 or channel.interpolation == "step" or seconds == times[k]:
        return keys[max(k, 0)]
    span, a, b = times[k + 1] - times[k], keys[k], keys[k + 1]
    s = (seconds - times[k]) / span
    if channel.interpolation == "cubic":  # Hermite's
        tangents = (1 - s) * values[k, 2] - s * values[k + 1, 0]
        return a + (b - a) * (s * s * (3 - 2 * s)) + tangents * (span * s * (1 - s))
    return _slerp(a, b, s) if channel.property == "rotation" else a + (b - a) * s


def _slerp(a: Floats, b: Floats, share: float) -> Floats:
    """At an even pace, the shorter way round. The result is not of unit length."""
    a, b = (q / (math.hypot(*q) or 1) for q in (a, b))
    b = -b if (a * b).sum() < 0 else b
    angle = 2 * math.atan2(math.dist(a, b), math.hypot(*(a + b)))
    if angle < 1e-8:
        return a + (b - a) * share
    return a * math.sin((1 - share) * angle) + b * math.sin(share * angle)

"""The node hierarchy: where meshes and cameras stand."""

from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats, Indices
from raycast.files import read_bytes
from raycast.formats.gltf.accessors import Buffers
from raycast.formats.gltf.animations import read_clips
from raycast.formats.gltf.cameras import read_cameras
from raycast.formats.gltf.document import parse
from raycast.formats.gltf.extensions import check_required, warn_of_unread
from raycast.formats.gltf.lights import read_lights
from raycast.formats.gltf.materials import Materials
from raycast.formats.gltf.meshes import Needs, has_points, has_triangles, points_of, read_mesh
from raycast.formats.meshes.points import Radius, choose_radius
from raycast.formats.meshes.polygons import no_surface
from raycast.formats.text.items import Item
from raycast.scene.animation import Deformer, Pose, Rig, Weights, product, rotation_of
from raycast.scene.assembly import assemble
from raycast.scene.graph import MAX_NESTING, MAX_NODES, Row, joined
from raycast.scene.mesh import Mesh
from raycast.scene.scene import Scene, scene_of
from raycast.validation import is_affine


class _Placed(NamedTuple):
    node: Item
    parent: int  # its place in the same list, or -1
    path: str
    parent_from_node: Floats
    world_from_node: Floats


def read(path: Path, radius: Radius = None) -> Scene:
    data = read_bytes(path)
    document, binary = parse(path, data)
    check_required(document)
    buffers, roots = Buffers(path, len(data), binary), _roots(document)
    placed = _walk(_default_scene(document) if document["scenes"].each() else roots, [])
    shown = list(enumerate(placed))
    if any(own.node["skin"] for own in placed):  # A skin's joints need not be among them.
        seen = {own.node.path for own in placed}
        _walk([root for root in roots if root.path not in seen], placed)
    graph = _Graph(document, buffers, placed)
    holders = [(row, own) for row, own in shown if own.node["mesh"]]
    radius = graph.choose_radius([own for _, own in holders], radius)
    for row, own in holders:
        graph.place_mesh(row, own, radius)
    if len(graph.rows) == len(placed):
        raise no_surface()
    cameras, mounts = read_cameras(
        path, ((row, own.node, own.world_from_node) for row, own in shown)
    )
    rest = {own.node: _pose(placed[own.node].node) for clip in graph.clips.values() for own in clip}
    geometry = assemble(graph.rows, Rig(graph.clips, rest, (*graph.deformers,), mounts))
    lights = read_lights(
        path, document, ((own.node, own.world_from_node) for _, own in shown), geometry
    )
    warn_of_unread(path, document)
    return scene_of(geometry, cameras, lights)


class _Graph:
    """The file's nodes are its first rows. Each placement of a mesh adds one more."""

    def __init__(self, document: Item, buffers: Buffers, placed: list[_Placed]) -> None:
        self.buffers, self.library, self.placed = buffers, Materials(buffers), placed
        self.rows = [
            Row(own.parent, own.parent_from_node, own.node.name and own.path, own.path)
            for own in placed
        ]
        self.row_of = {own.node.path: row for row, own in reversed(list(enumerate(placed)))}
        self.clips = read_clips(document, buffers, self.row_of)
        self.morphing = {
            own.node for clip in self.clips.values() for own in clip if own.property == "weights"
        }
        self.deformers: list[Deformer] = []
        self.meshes: dict[Hashable, Mesh | None] = {}
        self.count = 0  # of those that are not None

    def choose_radius(self, holders: list[_Placed], radius: Radius) -> float | None:
        """In the scene's units."""
        meshes = [(own.node["mesh"].follow("meshes"), _scale(own)) for own in holders]
        distinct = {mesh.path: (mesh, scale) for mesh, scale in meshes}.values()

        def points() -> Floats:
            found = (points_of(mesh, self.buffers) * scale for mesh, scale in distinct)
            return np.concatenate([np.zeros((0, 3)), *found])

        has_faces = any(has_triangles(mesh) for mesh, _ in distinct)
        return choose_radius(self.buffers.path, radius, has_faces, points)

    def place_mesh(self, row: int, own: _Placed, radius: float | None) -> None:
        node, path = own.node, own.path
        item, skin = node["mesh"].follow("meshes"), node["skin"] and node["skin"].follow("skins")
        weights = tuple(weight.number() for weight in (node["weights"] or item["weights"]).each())
        morphs = row in self.morphing
        radius = radius / _scale(own) if radius and has_points(item) else None
        key = item.path, weights, skin.path if skin else "", row if morphs else -1, radius
        if key not in self.meshes:
            self.meshes[key] = self._mesh(row, item, weights, skin, radius)
        if not (mesh := self.meshes[key]):
            return
        if not node.name:  # It can be moved by the name of its object.
            path = joined(path, item.name or node.path)
            self.rows[row] = self.rows[row]._replace(name=path)
        room = MAX_NODES + len(self.placed) - len(self.rows)
        for suffix, node_from_mesh in _instances(node, self.buffers, room):
            if skin:  # Its joints place it, not its node.
                self.rows.append(Row(-1, np.eye(4), "", path + suffix, mesh))
            else:
                self.rows.append(
                    Row(row, node_from_mesh, suffix and path + suffix, path + suffix, mesh)
                )

    def _mesh(
        self, row: int, item: Item, weights: Weights, skin: Item, radius: float | None
    ) -> Mesh | None:
        joints, joint_from_mesh = (
            self._joints(skin) if skin else (np.zeros(0, np.intp), np.zeros((0, 4, 4)))
        )
        needs = Needs(None if row in self.morphing else weights, len(joints), radius)
        if not (shape := read_mesh(item, needs, self.buffers, self.library)):
            return None
        if skin or row in self.morphing:
            self.deformers.append(
                Deformer(self.count, row, weights, joints, joint_from_mesh, shape)
            )
        self.count += 1
        world = np.reshape([self.placed[joint].world_from_node for joint in joints], (-1, 4, 4))
        return shape(weights, product(world, joint_from_mesh))

    def _joints(self, skin: Item) -> tuple[Indices, Floats]:
        """Their rows, and (J, 4, 4) from the mesh to each."""
        paths = [own.follow("nodes").path for own in skin["joints"].each()]
        if not paths or not self.row_of.keys() >= set(paths):
            raise skin["joints"].error("must list nodes that belong to a tree")
        rows = np.array([self.row_of[path] for path in paths])
        if not (inverses := skin["inverseBindMatrices"]):
            return rows, np.tile(np.eye(4), (len(rows), 1, 1))
        joint_from_mesh = self.buffers.floats(inverses, 16).reshape(-1, 4, 4).transpose(0, 2, 1)
        if len(joint_from_mesh) < len(paths):
            raise inverses.error(f"has {len(joint_from_mesh)} matrices for {len(paths)} joints")
        return rows, joint_from_mesh[: len(paths)]


def _scale(own: _Placed) -> float:
    """What a node does to the radius of its points."""
    scale = float(np.median(np.linalg.norm(own.world_from_node[:3, :3], axis=0)))
    return (
        scale if not own.node["skin"] and 1e-30 < scale < 1e30 and abs(scale - 1) > 1e-15 else 1.0
    )


def _default_scene(document: Item) -> list[Item]:
    scene = (
        document["scene"].follow("scenes") if document["scene"] else document["scenes"].each()[0]
    )
    return [own.follow("nodes") for own in scene["nodes"].each()]


def _roots(document: Item) -> list[Item]:
    nodes = document["nodes"].each()
    if len(nodes) > MAX_NODES:
        raise document["nodes"].error(f"there are {len(nodes):,}; the limit is {MAX_NODES:,}")
    children = {own.whole() for node in nodes for own in node["children"].each()}
    return [node for index, node in enumerate(nodes) if index not in children]


def _walk(roots: list[Item], placed: list[_Placed]) -> list[_Placed]:
    """Add them depth first. A node's path is made of the names on the way to it."""
    seen: set[str] = set()

    def visit(node: Item, parent: int, path: str, world_from_parent: Floats, depth: int) -> None:
        if node.path in seen:
            raise node.error("is reached twice; nodes must form trees, without cycles")
        if depth > MAX_NESTING:
            raise node.error(f"is nested more than {MAX_NESTING} deep")
        seen.add(node.path)
        path, row, local = joined(path, node.name), len(placed), _parent_from_node(node)
        placed.append(_Placed(node, parent, path, local, product(world_from_parent, local)))
        for child in node["children"].each():
            visit(child.follow("nodes"), row, path, placed[row].world_from_node, depth + 1)

    for root in roots:
        visit(root, -1, "", np.eye(4), 1)
    return placed


def _parent_from_node(node: Item) -> Floats:
    if not node["matrix"]:
        return _pose(node).matrix()
    matrix = node["matrix"].numbers(*[0] * 16).reshape(4, 4).T
    if not is_affine(matrix, 1e-4):
        raise node["matrix"].error("must be affine, and list its columns in turn")
    matrix[3] = 0, 0, 0, 1
    return matrix


def _pose(node: Item) -> Pose:
    """An animated node should have no matrix, but some exporters give it one."""
    if node["matrix"]:
        matrix = _parent_from_node(node)
        scale = np.linalg.norm(matrix[:3, :3], axis=0)
        return Pose(matrix[:3, 3], matrix[:3, :3] / np.where(scale, scale, 1), scale)
    translation, scale = node["translation"].numbers(0, 0, 0), node["scale"].numbers(1, 1, 1)
    return Pose(translation, rotation_of(node["rotation"].numbers(0, 0, 0, 1)), scale)


def _instances(node: Item, buffers: Buffers, limit: int) -> Iterator[tuple[str, Floats]]:
    """The end of each copy's name, and its transform."""
    attributes = node["extensions"]["EXT_mesh_gpu_instancing"]["attributes"]
    defaults = {"TRANSLATION": (0, 0, 0), "ROTATION": (0, 0, 0, 1), "SCALE": (1, 1, 1)}
    given = {k: buffers.floats(attributes[k], len(v)) for k, v in defaults.items() if attributes[k]}
    if not given:
        yield "", np.eye(4)
        return
    count, *others = {len(values) for values in given.values()}
    if others or count > limit:
        raise attributes.error(f"must be equally long, and make at most {MAX_NODES:,} objects")
    for index in range(count):
        move, turn, scale = (
            given[k][index] if k in given else np.array(v) for k, v in defaults.items()
        )
        yield f"/{index}", Pose(move, rotation_of(turn), scale).matrix()

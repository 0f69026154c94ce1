"""The node hierarchy: where meshes and cameras stand."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raycast.arrays import Floats
from raycast.formats.files import read_bytes
from raycast.formats.gltf.accessors import Buffers
from raycast.formats.gltf.cameras import read_cameras
from raycast.formats.gltf.document import Item, parse
from raycast.formats.gltf.materials import Materials
from raycast.formats.gltf.meshes import Pose, read_mesh
from raycast.formats.meshes.polygons import no_surface
from raycast.scene.graph import MAX_NESTING, MAX_NODES, Node, flatten
from raycast.scene.scene import Scene, scene_of
from raycast.validation import is_affine

_READ = "KHR_draco_mesh_compression KHR_mesh_quantization EXT_mesh_gpu_instancing"
_LOOKS_ONLY = (
    "KHR_texture_transform KHR_texture_basisu EXT_texture_webp EXT_texture_avif KHR_lights_punctual"
)
_MATERIALS = (
    "anisotropy clearcoat diffuse_transmission dispersion emissive_strength ior iridescence "
    "pbrSpecularGlossiness sheen specular transmission unlit variants volume"
)
_KNOWN = {*_READ.split(), *_LOOKS_ONLY.split(), *(f"KHR_materials_{m}" for m in _MATERIALS.split())}


class _Placed(NamedTuple):
    node: Item
    path: str
    world_from_node: Floats


def read(path: Path) -> Scene:
    data = read_bytes(path)
    document, binary = parse(path, data)
    for extension in document["extensionsRequired"].each():
        if extension.get(str) not in _KNOWN:
            raise extension.error(f"the extension {extension.value!r} is not supported")
    buffers = Buffers(path, len(data), binary)
    library, roots = Materials(buffers), _roots(document)
    shown = _walk(_default_scene(document) if document["scenes"].each() else roots)
    everywhere = functools.cache(lambda: {own.node.path: own for own in _walk(roots)})
    meshes: dict[Any, Scene | None] = {}
    nodes: list[Node] = []
    for node, name, world_from_node in (own for own in shown if own.node["mesh"]):
        mesh, skin = node["mesh"].follow("meshes"), node["skin"] and node["skin"].follow("skins")
        weights = tuple(own.number() for own in (node["weights"] or mesh["weights"]).each())
        if (key := (mesh.path, weights, skin.path if skin else "")) not in meshes:
            joints = _joints(skin, everywhere(), buffers) if skin else None
            meshes[key] = read_mesh(mesh, Pose(weights, joints), buffers, library)
        if meshes[key]:
            name = name if node.name else f"{name}/{mesh.name or node.path}".removeprefix("/")
            copies = _instances(node, buffers, MAX_NODES - len(nodes))
            for suffix, node_from_mesh in copies:  # A skin's joints place it, not its node.
                matrix = np.eye(4) if skin else _product(world_from_node, node_from_mesh)
                nodes.append(Node(name + suffix, meshes[key], transform=matrix))
    if not nodes:
        raise no_surface()
    cameras = read_cameras(path, [(own.node, own.world_from_node) for own in shown])
    return scene_of(flatten(nodes), cameras)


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


def _walk(roots: list[Item]) -> list[_Placed]:
    """Depth first. A node's path is made of the names on the way to it."""
    placed: dict[str, _Placed] = {}

    def visit(node: Item, path: str, world_from_parent: Floats, depth: int) -> None:
        if node.path in placed:
            raise node.error("is reached twice; nodes must form trees, without cycles")
        if depth > MAX_NESTING:
            raise node.error(f"is nested more than {MAX_NESTING} deep")
        path = "/".join(filter(None, (path, node.name)))
        world_from_node = _product(world_from_parent, _parent_from_node(node))
        placed[node.path] = _Placed(node, path, world_from_node)
        for child in node["children"].each():
            visit(child.follow("nodes"), path, world_from_node, depth + 1)

    for root in roots:
        visit(root, "", np.eye(4), 1)
    return list(placed.values())


def _product(a: Floats, b: Floats) -> Floats:
    """a @ b, whose last bits would vary with the processor."""
    return (a[..., :, :, None] * b[..., None, :, :]).sum(axis=-2)


def _parent_from_node(node: Item) -> Floats:
    if not node["matrix"]:
        translation, scale = node["translation"].numbers(0, 0, 0), node["scale"].numbers(1, 1, 1)
        return _compose(translation, node["rotation"].numbers(0, 0, 0, 1), scale)
    matrix = node["matrix"].numbers(*[0] * 16).reshape(4, 4).T
    if not is_affine(matrix, 1e-4):
        raise node["matrix"].error("must be affine, and list its columns in turn")
    matrix[3] = 0, 0, 0, 1
    return matrix


def _compose(translation: Floats, quaternion: Floats, scale: Floats) -> Floats:
    """Scale, then turn, then move. Files round their quaternions, so length is divided out."""
    x, y, z, w = quaternion.tolist()
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    length_squared = x * x + y * y + z * z + w * w or 1
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * (w * cross + _product(cross, cross)) / length_squared
    matrix[:3, :3] *= scale
    matrix[:3, 3] = translation
    return matrix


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
        parts = (given[k][index] if k in given else np.array(v) for k, v in defaults.items())
        yield f"/{index}", _compose(*parts)


def _joints(skin: Item, placed: dict[str, _Placed], buffers: Buffers) -> Floats:
    """(J, 4, 4) from the mesh to the world, in the pose that the nodes have."""
    paths = [own.follow("nodes").path for own in skin["joints"].each()]
    if not paths or not placed.keys() >= set(paths):
        raise skin["joints"].error("must list nodes that belong to a tree")
    world_from_joint = np.array([placed[path].world_from_node for path in paths])
    if not (inverses := skin["inverseBindMatrices"]):
        return world_from_joint
    joint_from_mesh = buffers.floats(inverses, 16).reshape(-1, 4, 4).transpose(0, 2, 1)
    if len(joint_from_mesh) < len(paths):
        raise inverses.error(f"has {len(joint_from_mesh)} matrices for {len(paths)} joints")
    return _product(world_from_joint, joint_from_mesh[: len(paths)])

"""A mesh's primitives, as one object."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from raycast.arrays import Array, Floats, Indices
from raycast.errors import require
from raycast.files import reason
from raycast.formats.gltf.accessors import Buffers
from raycast.formats.gltf.materials import Materials
from raycast.formats.gltf.shapes import Shape, Vertices
from raycast.formats.meshes.polygons import check_used_vertices, plain_material
from raycast.formats.meshes.triangulate import Integers, Place, strip
from raycast.formats.text.items import Item
from raycast.scene.animation import Weights
from raycast.scene.attributes import linear_rgba
from raycast.scene.material import Material

_MODES = {0: "points", 1: None, 2: None, 3: None, 4: "triangles", 5: "strip", 6: "fan"}


class Needs(NamedTuple):
    """What of a mesh has to be read."""

    weights: Weights | None  # Only the morph targets that have one, or all if these will change.
    joints: int  # that its skin has
    radius: float | None  # Points are left out if there is none.


def _primitives(mesh: Item) -> Iterator[tuple[Item, str]]:
    for primitive in mesh["primitives"].each():
        if (mode := primitive["mode"].option(_MODES, 4)) and primitive["attributes"]["POSITION"]:
            yield primitive, mode


def has_triangles(mesh: Item) -> bool:
    return any(mode != "points" for _, mode in _primitives(mesh))


def has_points(mesh: Item) -> bool:
    return any(mode == "points" for _, mode in _primitives(mesh))


def points_of(mesh: Item, buffers: Buffers) -> Floats:
    """(K, 3): all that are drawn as points."""
    found = [np.zeros((0, 3))]
    for primitive in (own for own, mode in _primitives(mesh) if mode == "points"):
        decoded = _decompress(primitive, buffers)[1].get("POSITION")
        found.append(buffers.floats(primitive["attributes"]["POSITION"], 3, decoded=decoded))
    return np.concatenate(found)


def read_mesh(mesh: Item, needs: Needs, buffers: Buffers, library: Materials) -> Shape | None:
    """None if it has nothing to draw. Primitives with the same attributes share vertices."""
    blocks: dict[str, tuple[int, Vertices]] = {}
    faces, points = [np.zeros((0, 3), np.int64)], [np.zeros((0, 1), np.int64)]
    materials, counts, total = [], [], 0
    for primitive, mode in sorted(_primitives(mesh), key=lambda own: own[1] == "points"):
        if mode == "points" and needs.radius is None:
            continue
        material, uv_sets = library.get(primitive["material"])
        indices, decoded = _decompress(primitive, buffers)
        key = repr(
            [uv_sets, *(primitive[k].value for k in ("attributes", "targets", "extensions"))]
        )
        if key not in blocks:
            blocks[key] = total, _vertices(primitive, uv_sets, needs, buffers, decoded)
            total += len(blocks[key][1].positions)
        start, block = blocks[key]
        if indices is None:
            indices = _indices(primitive, len(block.positions), buffers)
        own = _corners(primitive, mode, indices, len(block.positions))
        check_used_vertices(block.positions, own, _place_of(primitive["attributes"]["POSITION"]))
        (points if mode == "points" else faces).append(start + own)
        materials.append(material or _default_material(block.colors is not None))
        counts.append(len(own))
    if not sum(counts):
        return None
    return Shape(
        mesh.name,
        [block for _, block in blocks.values()],
        np.concatenate(faces),
        np.concatenate(points)[:, 0],
        needs.radius or 0.0,
        tuple(materials),
        np.repeat(np.arange(len(counts), dtype=np.int32), counts),
    )


def _place_of(item: Item) -> Place:
    return lambda _: item.path


def _default_material(colored: bool) -> Material:
    """It is opaque, whatever alpha the vertices have."""
    return replace(plain_material(colored), alpha_mode="opaque", double_sided=False)


def _indices(primitive: Item, count: int, buffers: Buffers) -> Integers:
    if primitive["indices"]:
        return buffers.indices(primitive["indices"])
    buffers.spend(primitive, count)
    return np.arange(count)


def _corners(primitive: Item, mode: str, indices: Integers, count: int) -> Integers:
    """(N, 3) of triangles, or (N, 1) of points."""
    if indices.size and indices.max() >= count:
        raise primitive.error(f"uses vertex {indices.max()}, but there are only {count}")
    if mode == "points":
        return indices.reshape(-1, 1)
    if indices.ndim == 2:
        return indices
    if mode == "strip":
        return indices[strip(len(indices))]
    if mode == "fan":
        return np.stack([indices[1:-1], indices[2:], indices[:1].repeat(len(indices[2:]))], axis=1)
    if len(indices) % 3:
        raise primitive.error(f"has {len(indices)} corners, which do not make whole triangles")
    return indices.reshape(-1, 3)


def _vertices(
    primitive: Item, uv_sets: list[int], needs: Needs, buffers: Buffers, decoded: dict[str, Array]
) -> Vertices:
    attributes = primitive["attributes"]
    positions = buffers.floats(attributes["POSITION"], 3, decoded=decoded.get("POSITION"))

    def read(owner: Item, name: str, *widths: int) -> Any:
        if not owner[name]:
            return None
        stand_in = decoded.get(name) if owner is attributes else None
        values = buffers.floats(owner[name], *widths, decoded=stand_in)
        if len(values) != len(positions):
            raise owner[name].error(f"has {len(values)} values for {len(positions)} vertices")
        return values

    normals, colors = read(attributes, "NORMAL", 3), read(attributes, "COLOR_0", 3, 4)
    sets = [read(attributes, f"TEXCOORD_{number}", 2) for number in uv_sets]
    targets, influences = {}, list[tuple[Indices, Floats]]()
    for number, target in enumerate(primitive["targets"].each()):
        if needs.weights is None or any(needs.weights[number : number + 1]):
            targets[number] = (
                read(target, "POSITION", 3),
                None if normals is None else read(target, "NORMAL", 3),
            )
    while needs.joints and attributes[name := f"JOINTS_{len(influences) // 4}"]:
        joints = read(attributes, name, 4)
        weights = read(attributes, name.replace("JOINTS", "WEIGHTS"), 4)
        if weights is None or not np.isin(joints[weights != 0], range(needs.joints)).all():
            raise attributes[name].error("needs weights, and joints that its skin has")
        influences += zip(joints.T.astype(np.intp), weights.T, strict=True)
    uvs, second_uvs = (None if own is None else own * (1, -1) + (0, 1) for own in [*sets, None][:2])
    colors = None if colors is None else linear_rgba(colors.clip(0, 1))
    return Vertices(positions, normals, uvs, second_uvs, colors, targets, influences)


def _decompress(primitive: Item, buffers: Buffers) -> tuple[Integers | None, dict[str, Array]]:
    """Draco's faces and attributes, unless the file also holds them uncompressed."""
    draco = primitive["extensions"]["KHR_draco_mesh_compression"]
    if not draco or primitive["attributes"]["POSITION"].follow("accessors")["bufferView"]:
        return None, {}
    decoder = require("DracoPy", "draco", f"{buffers.path}: its Draco compression")
    data = bytes(buffers.view(draco["bufferView"]))
    names = {"POSITION", *draco["attributes"].get(dict)}
    ids = {name: draco["attributes"][name].whole() for name in sorted(names)}
    try:
        mesh = decoder.decode(data)
        found = {own["unique_id"]: own["data"] for own in mesh.attributes}
        faces = np.asarray(mesh.faces, np.int64).reshape(-1, 3)
        return faces, {name: found[own].reshape(len(found[own]), -1) for name, own in ids.items()}
    except Exception as error:  # The decoder raises many kinds.
        raise draco.error(f"cannot be decoded: {reason(error)}") from None

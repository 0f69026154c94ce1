"""A mesh's primitives, morphed and skinned, as one object."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from raycast.arrays import Floats
from raycast.camera.vectors import unit_rows
from raycast.errors import require
from raycast.formats.files import reason
from raycast.formats.gltf.accessors import Buffers
from raycast.formats.gltf.document import Item
from raycast.formats.gltf.materials import Materials
from raycast.formats.meshes.polygons import check_used_vertices, finite, plain_material
from raycast.formats.meshes.triangulate import Integers, Place, strip
from raycast.scene.attributes import Attribute, flat_where_missing, linear_rgba
from raycast.scene.material import Material
from raycast.scene.scene import Scene

_MODES = {0: None, 1: None, 2: None, 3: None, 4: "triangles", 5: "strip", 6: "fan"}


class Pose(NamedTuple):
    weights: tuple[float, ...]  # of the morph targets
    joints: Floats | None  # (J, 4, 4) from the mesh to the world


class _Vertices(NamedTuple):
    positions: Floats
    normals: Floats | None
    uvs: Floats | None
    colors: Any


def read_mesh(mesh: Item, pose: Pose, buffers: Buffers, library: Materials) -> Scene | None:
    """None if it has only points and lines. Primitives with the same attributes share vertices."""
    blocks: dict[str, tuple[int, _Vertices]] = {}
    faces, materials, total = [], [], 0
    for primitive in mesh["primitives"].each():
        mode = primitive["mode"].option(_MODES, 4)
        if not mode or not primitive["attributes"]["POSITION"]:
            continue
        material, uv_set = library.get(primitive["material"])
        indices, decoded = _decompress(primitive, buffers)
        key = repr([uv_set, *(primitive[k].value for k in ("attributes", "targets", "extensions"))])
        if key not in blocks:
            blocks[key] = total, _vertices(primitive, uv_set, pose, buffers, decoded)
            total += len(blocks[key][1].positions)
        start, block = blocks[key]
        if indices is None:
            indices = _indices(primitive, len(block.positions), buffers)
        own = _triangles(primitive, mode, indices, len(block.positions))
        check_used_vertices(block.positions, own, _place_of(primitive["attributes"]["POSITION"]))
        faces.append(start + own)
        materials.append(material or _default_material(block.colors is not None))
    if not sum(counts := [len(part) for part in faces]):
        return None
    corners, parts = np.concatenate(faces), [block for _, block in blocks.values()]

    def attribute(name: str) -> Attribute | None:
        tables = [getattr(part, name) for part in parts]
        has = np.repeat([own is not None for own in tables], [len(p.positions) for p in parts])
        if not has.any():
            return None
        values = finite(np.concatenate([own for own in tables if own is not None]))
        return Attribute(values, np.where(has, np.cumsum(has) - 1, -1)[corners])

    vertices = np.concatenate([part.positions for part in parts])
    return Scene(
        vertices=vertices,
        faces=corners,
        source_face=np.arange(len(corners), dtype=np.int32),
        face_object=np.zeros(len(corners), np.int32),
        object_names=(mesh.name,),
        face_material=np.repeat(np.arange(len(counts), dtype=np.int32), counts),
        materials=tuple(materials),
        normals=flat_where_missing(attribute("normals"), vertices, corners),
        uvs=attribute("uvs"),
        colors=attribute("colors"),
    )


def _place_of(item: Item) -> Place:
    return lambda _: item.path


def _default_material(colored: bool) -> Material:
    """It is opaque, whatever alpha the vertices have."""
    return replace(plain_material(colored), alpha_mode="opaque")


def _indices(primitive: Item, count: int, buffers: Buffers) -> Integers:
    if primitive["indices"]:
        return buffers.indices(primitive["indices"])
    buffers.spend(primitive, count)
    return np.arange(count)


def _triangles(primitive: Item, mode: str, indices: Integers, count: int) -> Integers:
    if indices.size and indices.max() >= count:
        raise primitive.error(f"uses vertex {indices.max()}, but there are only {count}")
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
    primitive: Item, uv_set: int, pose: Pose, buffers: Buffers, decoded: dict[str, Any]
) -> _Vertices:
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

    normals, uvs = read(attributes, "NORMAL", 3), read(attributes, f"TEXCOORD_{uv_set}", 2)
    colors = read(attributes, "COLOR_0", 3, 4)
    for weight, target in zip(pose.weights, primitive["targets"].each(), strict=False):
        for name, values in ("POSITION", positions), ("NORMAL", normals):
            if weight and target[name] and values is not None:
                values += weight * read(target, name, 3)
    if pose.joints is not None and attributes["JOINTS_0"]:
        blend, number = np.zeros((len(positions), 3, 4)), 0
        while attributes[name := f"JOINTS_{number}"]:
            joints, weights = read(attributes, name, 4), read(attributes, f"WEIGHTS_{number}", 4)
            if weights is None or not np.isin(joints[weights != 0], range(len(pose.joints))).all():
                raise attributes[name].error("needs weights, and joints that its skin has")
            for joint, share in zip(joints.T.astype(int), weights.T, strict=True):
                blend += share[:, None, None] * pose.joints[:, :3].take(joint, 0, mode="clip")
            number += 1
        positions = (blend[..., :3] * positions[:, None]).sum(axis=2) + blend[..., 3]
        normals = None if normals is None else _turned(normals, blend[..., :3])
    return _Vertices(
        positions,
        normals,
        None if uvs is None else uvs * (1, -1) + (0, 1),
        None if colors is None else linear_rgba(colors.clip(0, 1)),
    )


def _turned(normals: Floats, matrices: Floats) -> Floats:
    """By the inverse transpose of each one's matrix, whose columns are cross products."""
    x, y, z = matrices.transpose(2, 0, 1)
    cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=2)
    mirrored = (x * cofactors[..., 0]).sum(axis=1, keepdims=True) < 0
    return unit_rows((cofactors * normals[:, None]).sum(axis=2)) * np.where(mirrored, -1, 1)


def _decompress(primitive: Item, buffers: Buffers) -> tuple[Integers | None, dict[str, Any]]:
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

"""Building the tree of a scene's glowing faces, which `emitters` describes."""

import hashlib
from typing import cast

import numpy as np

from bvh.simd.jit import kernel
from bvh.simd.memory import at
from bvh.simd.vectors import row, times, total
from raycast.arrays import Floats, Indices, Mask, frozen
from raycast.scene.assembly import Assembly
from raycast.scene.geometry import Geometry
from raycast.scene.mesh import Mesh
from raycast.scene.resources import Parcel, shared
from raycast.shading import palette
from raycast.shading.emitters import (
    EDGE_B,
    EDGE_C,
    FILL,
    LEAF,
    MATERIAL,
    NODE,
    POWER,
    RADIANCE,
    RADIUS,
    UVS,
    Emitters,
    textured_glow,
)
from raycast.shading.palette import Palette
from raycast.shading.textures import LEVELS, UV_SET

_MOST_EMITTERS = 1 << 20  # past this, an even sample of them gives all the light


def emitters_of(
    geometry: Geometry, own: Parcel[Palette], wanted: bool, for_paths: bool
) -> Parcel[Emitters]:
    """A scene in which no glowing mesh has moved gets the same one again."""
    table = own.contents.materials[:-1]
    radiance = table[:, palette.EMISSION :][:, :3] * table[:, palette.ALPHA, None]
    glows = radiance.any(axis=1) & (table[:, palette.IS_UNLIT] == 0) & wanted
    key = Emitters, own.token, wanted and _where_they_stand(geometry, glows)
    return shared(key, lambda: _build(geometry, own.contents, glows, radiance, for_paths))


def total_power(emitters: Emitters) -> float:
    """Area times mean radiance."""
    return float(emitters.nodes[1, POWER])


def _where_they_stand(geometry: Geometry, glows: Mask) -> object:
    if not isinstance(geometry, Assembly):
        return cast(Mesh, geometry).token
    placed = geometry.placed
    by_mesh = np.array([glows[ids].any() for ids in placed.material_ids], bool)[placed.mesh]
    kept = np.where(placed.paint < 0, by_mesh, np.append(glows, False)[placed.paint])
    own = placed.only(kept)
    arrays = own.mesh, own.chains, own.paint, placed.starts[:-1][kept], *own.material_ids
    digest = hashlib.sha256(b"".join(np.asarray(array).tobytes() for array in arrays)).digest()
    return digest, *(mesh.token for mesh in own.meshes)


def _build(
    geometry: Geometry, own: Palette, glows: Mask, radiance: Floats, for_paths: bool
) -> Emitters:
    faces, stride = geometry.faces_of(glows, _MOST_EMITTERS)
    leaves = _leaves(geometry, faces, own.materials, radiance * stride)
    if for_paths:
        leaves[_has_unknown_alpha(geometry, faces, own.materials), RADIANCE:MATERIAL] = 0
    mean = leaves[:, RADIANCE:MATERIAL].mean(axis=1)
    if (leaves[:, MATERIAL] >= 0).any():
        _mean_radiance(own, leaves, mean)
    normals = np.cross(leaves[:, EDGE_B:EDGE_C], leaves[:, EDGE_C:RADIUS])
    power = (np.linalg.norm(normals, axis=1) / 2 + 4 * np.pi * leaves[:, RADIUS] ** 2) * mean
    leaves, faces, normals, power = (own[power > 0] for own in (leaves, faces, normals, power))
    kept = ~_join_pairs(leaves, normals)
    leaves, power = leaves[kept], power[kept] * 2 * leaves[kept, FILL]
    a, ab, ac = np.split(leaves[:, :RADIUS], 3, axis=1)
    corners = [a, a + ab, a + ac, a + (ab + ac) * leaves[:, FILL, None]]
    reach = leaves[:, RADIUS, None]
    low, high = np.minimum.reduce(corners) - reach, np.maximum.reduce(corners) + reach
    order = _tree_order((low + high) / 2)
    places = order.argsort()[kept.cumsum() - 1]
    ids = frozen(faces.astype(np.int32)), frozen(places.astype(np.int32))
    nodes = _nodes(low[order], high[order], power[order])
    return Emitters(frozen(leaves[order]), frozen(nodes), *ids, stride > 1)


def _join_pairs(leaves: Floats, normals: Floats) -> Mask:
    """Turn each plain triangle that makes a parallelogram with the next into that parallelogram.

    Returns a mask of those next ones, which are no longer needed.
    """
    alike = (leaves[1:, RADIUS:UVS] == leaves[:-1, RADIUS:UVS]).all(axis=1) & (
        leaves[1:, MATERIAL] < 0
    )
    alike &= np.abs(normals[1:] - normals[:-1]).max(axis=1) < 1e-9 * np.abs(normals[1:]).max(axis=1)
    first, taken = np.flatnonzero(alike), np.zeros(len(leaves), bool)
    one, other = (leaves[own, :RADIUS].reshape(-1, 3, 3) for own in (first, first + 1))
    for triangle in one, other:
        triangle[:, 1:] += triangle[:, :1]
    for apex in range(3):
        a, b, c = np.roll(one, -apex, axis=1).swapaxes(0, 1)
        gaps = np.abs(np.stack([b, c, b + c - a], axis=1)[:, :, None] - other[:, None]).max(axis=3)
        fits = gaps.min(axis=2).max(axis=1) < 1e-9 * np.abs(b - c).max(axis=1)
        fits &= (
            (leaves[first, FILL] < 1)
            & (leaves[first + 1, FILL] < 1)
            & ~taken[first]
            & ~taken[first + 1]
        )
        fits &= ~np.isin(first - 1, first[fits])
        leaves[first[fits], :RADIUS] = np.hstack([a, b - a, c - a])[fits]
        leaves[first[fits], FILL], taken[first[fits] + 1] = 1, True
    return taken


def _leaves(geometry: Geometry, faces: Indices, table: Floats, radiance: Floats) -> Floats:
    """A sphere whose glow has a texture is left dark, for paths to find by themselves."""
    leaves, material = np.zeros((len(faces), LEAF)), geometry.material_of(faces)
    count = np.searchsorted(faces, geometry.face_count)
    a, b, c = geometry.corners(faces[:count])
    leaves[:count, :RADIUS] = np.hstack([a, b - a, c - a])
    leaves[count:, [0, 1, 2, RADIUS]] = geometry.spheres_of(faces[count:])
    leaves[:, RADIANCE:MATERIAL], leaves[:, MATERIAL] = radiance[material], -1
    leaves[:, FILL] = 0.5
    has_map = table[:, palette.EMISSION_MAP + LEVELS] > 0
    has_holes = (table[:, palette.BASE_MAP + LEVELS] > 0) & (table[:, palette.CUTOFF] != 0)
    leaves[count:, RADIANCE:MATERIAL] *= ~has_map[material[count:], None]
    uv_set = np.where(
        has_map, *table[:, [palette.EMISSION_MAP + UV_SET, palette.BASE_MAP + UV_SET]].T
    )
    mapped = np.flatnonzero((has_map | has_holes)[material[:count]])
    first, second = (geometry.uvs_of(faces[mapped], name) for name in ("uvs", "second_uvs"))
    takes_second = (uv_set[material[mapped]] > 0) & ~np.isnan(second[:, 0, 0])
    uvs = np.where(takes_second[:, None, None], second, first).astype(float)
    uvs[:, 1:] -= uvs[:, :1]
    leaves[mapped, UVS:FILL] = uvs.reshape(-1, 6)
    leaves[mapped, MATERIAL] = np.where(np.isnan(first[:, 0, 0]), -1, material[mapped])
    return leaves


def _has_unknown_alpha(geometry: Geometry, faces: Indices, table: Floats) -> Mask:
    """Faces whose alpha a leaf cannot tell. Samples would be too bright, so paths must hit them."""
    material = geometry.material_of(faces)
    base, glow = (table[:, first:].T for first in (palette.BASE_MAP, palette.EMISSION_MAP))
    has_two_sets = ((glow[LEVELS] > 0) & (glow[UV_SET] != base[UV_SET]))[material]
    unknown = (base[LEVELS] > 0)[material] & (has_two_sets | (faces >= geometry.face_count))
    unknown |= geometry.colors_of(faces)[..., 3].min(axis=1) < 1
    return unknown & (table[material, palette.CUTOFF] != 0)


@kernel
def _mean_radiance(own: Palette, leaves: Floats, mean: Floats) -> None:
    """Of those with textures, as the blurred image around each has it."""
    for index in range(len(leaves)):
        leaf = at(leaves, LEAF * index)
        if leaf[MATERIAL] >= 0:
            mean[index] = 0.0
            for b, c in (0.2, 0.2), (0.6, 0.2), (0.2, 0.6):
                left = textured_glow(own, leaf, b, c, 4.0)
                mean[index] += total(times(row(at(leaf, RADIANCE), 0), left)) / 9


def _tree_order(points: Floats) -> Indices:
    """Level by level, each node's run is sorted along its longest side, and then halved."""
    order, size = np.arange(len(points)), 1 << max(len(points) - 1, 0).bit_length()
    axes = np.ascontiguousarray(points.T)
    while size > 2:
        whole = len(order) // size * size
        for runs in order[:whole].reshape(-1, size), order[None, whole:]:
            if runs.size:
                longest = np.ptp(axes[:, runs[:, :: max(size // 64, 1)]], axis=2).argmax(axis=0)
                ranks = axes[longest[:, None], runs].argsort(axis=1, kind="stable")
                runs[:] = np.take_along_axis(runs, ranks, axis=1)
        size //= 2
    return order


def _nodes(low: Floats, high: Floats, power: Floats) -> Floats:
    """From the leaves up. Those that only fill a level have no power, and lie on the last one."""
    size = 1 << max(len(power) - 1, 0).bit_length()
    nodes, spare = np.zeros((2 * size, NODE)), (0, size - len(power))
    if not len(power):
        return nodes
    low, high = (np.pad(own, (spare, (0, 0)), "edge") for own in (low, high))
    power = np.pad(power, spare)
    while True:
        diagonal = np.linalg.norm(high - low, axis=1)
        nodes[size : 2 * size] = np.column_stack([low, high, diagonal, power])
        if not (size := size // 2):
            return nodes
        low, high = np.minimum(low[::2], low[1::2]), np.maximum(high[::2], high[1::2])
        power = power[::2] + power[1::2]

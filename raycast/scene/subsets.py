"""Sorting a scene's faces by their materials, a mesh at a time and never a copy at a time."""

import numpy as np

from bvh.instances import AnyTree
from bvh.tree import Tree
from raycast.arrays import Ids, Mask
from raycast.scene.assembly import Assembly
from raycast.scene.geometry import Geometry
from raycast.scene.mesh import Mesh
from raycast.scene.placements import flatten
from raycast.scene.resources import Resource
from raycast.scene.tables import MESH_TREE, mesh_tree, stored, two_levels

MOST_COPIED = 1 << 19  # triangles
OPAQUE, BY_COLORS, CLEAR = range(3)
"""What a material is to light. BY_COLORS is clear where the mesh's own alpha is under 1."""


def _mapped(mesh: Mesh) -> Mask:
    shown = np.full(len(mesh.materials), mesh.sphere_count > 0)
    if mesh.uvs is not None:
        shown[mesh.face_material[mesh.uvs.index[:, 0] >= 0]] = True
    return shown


def mapped_materials(geometry: Geometry) -> Mask:
    """The materials that some face with texture coordinates may have."""
    if isinstance(found := stored(geometry), Mesh):
        return found.template(Resource(_mapped))
    placed, shown = found.placed, np.zeros(len(geometry.materials), bool)
    for number, own in placed.groups():
        mapped, paint = placed.meshes[number].template(Resource(_mapped)), placed.paint[own]
        shown[placed.material_ids[number][mapped & (paint < 0).any()]] = True
        shown[paint[paint >= 0]] |= mapped.any()
    return shown


def _is_clear(mesh: Mesh, clarity: bytes) -> Mask:
    kinds = np.frombuffer(clarity, np.int32)[mesh.face_material]
    if mesh.colors is None or not (thin := mesh.colors.values[:, 3] < 1).any():
        return kinds == CLEAR
    return (kinds == CLEAR) | (kinds == BY_COLORS) & np.append(thin, False)[mesh.colors.index].any(
        axis=1
    )


def _clear_count(mesh: Mesh, clarity: bytes) -> int:
    return int(_is_clear(mesh, clarity).sum())


def _half_tree(mesh: Mesh, clarity: bytes, clear: bool) -> Tree:
    return mesh_tree(mesh, np.flatnonzero(_is_clear(mesh, clarity) == clear))


def _halves(mesh: Mesh, clarity: Ids) -> list[Resource[Tree] | None]:
    """The trees of a mesh's opaque faces and its clear ones, where it has any."""
    count = mesh.template(Resource(_clear_count, (clarity.tobytes(),)))
    if 0 < count < mesh.id_count:
        return [Resource(_half_tree, (clarity.tobytes(), clear)) for clear in (False, True)]
    return [None, MESH_TREE] if count else [MESH_TREE, None]


def trees_for_light(geometry: Geometry, clarity: Ids) -> tuple[AnyTree, AnyTree | None] | None:
    """The trees of the opaque faces and of the clear ones, unless the scene's own will do.

    A single ray takes twice as long through instances. So a small scene that has never moved gets
    trees of copies, which cost less to build than any picture does to shade.
    """
    if not isinstance(geometry, Assembly) or isinstance(stored(geometry), Mesh):
        return _split_trees(geometry, clarity)
    size = max(geometry.face_count, geometry.vertex_count // 3)
    if geometry is not geometry.rest or geometry.sphere_count or size > MOST_COPIED:
        return _split_trees(geometry, clarity)
    copies = flatten(geometry.placed)
    return _split_trees(copies, clarity) or (copies.template(MESH_TREE), None)


def _split_trees(geometry: Geometry, clarity: Ids) -> tuple[AnyTree, AnyTree] | None:
    """One of the opaque faces and one of the clear ones, unless none is clear."""
    if isinstance(found := stored(geometry), Mesh):
        if (halves := _halves(found, clarity))[1] is None:
            return None
        opaque, clear = (own or Resource(_half_tree, (clarity.tobytes(), False)) for own in halves)
        return found.template(opaque), found.template(clear)
    placed, trees = found.placed, [(mesh, MESH_TREE) for mesh in found.placed.meshes]
    entries = np.empty((len(trees), 2), np.intp)
    for number, mesh in enumerate(placed.meshes):
        for side, own in enumerate(_halves(mesh, clarity[placed.material_ids[number]])):
            entries[number, side] = (
                -1 if own is None else number if own is MESH_TREE else len(trees)
            )
            trees += [(mesh, own)] if own and own is not MESH_TREE else []
    is_clear = clarity[placed.paint, None] == CLEAR
    painted = np.where(is_clear == [False, True], placed.mesh[:, None], -1)
    entries = np.where(placed.paint[:, None] < 0, entries[placed.mesh], painted)
    if (entries[:, 1] < 0).all():
        return None
    return two_levels(found, trees, entries[:, 0]), two_levels(found, trees, entries[:, 1])

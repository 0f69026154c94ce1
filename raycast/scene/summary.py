"""Facts about a scene, worked out from its stored meshes and not from their copies."""

from typing import NamedTuple

import numpy as np

from bvh.tree import Statistics, statistics
from raycast.scene.assembly import as_assembly
from raycast.scene.geometry import Geometry
from raycast.scene.mesh import ATTRIBUTES, Mesh
from raycast.scene.tables import MESH_TREE, stored


class Summary(NamedTuple):
    attributes: list[str]
    degenerate: int  # triangles that have no area in their own mesh
    sharing: str  # empty if no mesh is placed twice
    nodes: list[str]  # the paths of those that can be moved, and are not objects
    tree: Statistics  # of all the meshes' trees together


def summarise(geometry: Geometry) -> Summary:
    assembly, found, objects = as_assembly(geometry), stored(geometry), set(geometry.object_names)
    placed = assembly.placed
    meshes, faces = placed.meshes, sum(mesh.id_count for mesh in placed.meshes)
    sharing = f"{faces:,} faces in {len(meshes):,} mesh(es), placed {len(placed.mesh):,} times"
    with_trees = [found] if isinstance(found, Mesh) else found.placed.meshes
    trees = [statistics(mesh[MESH_TREE]) for mesh in with_trees]
    nodes, leaves, _, _, size = map(sum, zip(*trees, strict=True))
    per_leaf = sum(mesh.id_count for mesh in with_trees) / max(leaves, 1)
    return Summary(
        [name for name in ATTRIBUTES if any(getattr(mesh, name) for mesh in meshes)],
        int(np.array([*map(_degenerate, meshes)], int)[placed.mesh].sum()),
        sharing if len(meshes) < len(placed.mesh) else "",
        [name for name in assembly.posture.graph.rows_named if name not in objects],
        Statistics(nodes, leaves, max(tree.depth for tree in trees), per_leaf, size),
    )


def _degenerate(mesh: Mesh) -> int:
    triangles = map(mesh.corners, mesh.batches())
    return sum(int((~np.cross(b - a, c - a).any(axis=1)).sum()) for a, b, c in triangles)

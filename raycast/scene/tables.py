"""The resources that hold a scene's geometry for kernels.

Each has two forms. A scene that is one mesh of triangles gives that mesh's own. Any other gives
small tables of its instances, and a shelf with each mesh's own. Numba is slow to import, so all
that needs it waits until a resource is built.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from raycast.arrays import Ids, Indices, Kind, frozen
from raycast.cores import usable_cores
from raycast.scene.assembly import Assembly
from raycast.scene.attributes import Attribute, or_empty
from raycast.scene.geometry import BATCH, Geometry
from raycast.scene.mesh import Mesh
from raycast.scene.resources import Parcel, Resource, Shelving

if TYPE_CHECKING:
    from bvh.instances import AnyTree
    from bvh.tree import Tree
    from bvh.triangles import Primitives, Shapes
    from raycast.scene.instancing import Instancing


def stored(geometry: Geometry) -> "Mesh | Instancing":
    """As kernels see it."""
    if not isinstance(geometry, Assembly):
        return cast(Mesh, geometry)
    from raycast.scene.instancing import INSTANCING, plain_mesh

    return plain_mesh(geometry) or geometry.template(INSTANCING)


def each_mesh(geometry: Geometry, resource: Resource[Kind]) -> Kind:
    """The one mesh's resource, or a shelf of them, which `lookup.own_table` takes alike."""
    if isinstance(found := stored(geometry), Mesh):
        return found.template(resource)
    from raycast.scene.instancing import shelve

    return cast(Kind, shelve([(mesh, resource) for mesh in found.placed.meshes]))


def _shapes(mesh: Mesh) -> "Shapes":
    from bvh.triangles import Shapes

    return Shapes(mesh.vertices, mesh.faces, mesh.spheres, mesh.scene_ids)


def _primitives(geometry: Geometry) -> "Primitives":
    from bvh.simd.shelf import Shelf
    from bvh.triangles import Placed, Triangles

    if isinstance(found := stored(geometry), Mesh):
        return Triangles(found.vertices, found.faces)
    shapes = cast(Shelf, each_mesh(geometry, Resource(_shapes)))
    return Placed(found.runs, found.instances, shapes, geometry.face_count, geometry.sphere_count)


def mesh_tree(mesh: Mesh, face: Indices | None = None) -> "Tree":
    """Over a piece, or only some of its faces, which keep their ids."""
    from bvh.build.builder import build
    from bvh.build.instances import build_spheres

    own = slice(None) if face is None else face
    threads = usable_cores() if mesh.id_count > BATCH // 2 else 1  # Asking reads files.
    if mesh.sphere_count:
        tree = build_spheres(mesh.spheres[own], threads)
    else:
        tree = build(mesh.vertices, frozen(mesh.faces[own]), threads)
    if (ids := mesh.scene_ids[own] if len(mesh.scene_ids) else face) is None:
        return tree
    return tree._replace(faces=frozen(np.append(ids, [0] * 8).astype(np.int32)[tree.faces]))


def two_levels(
    found: "Instancing", trees: Sequence[tuple[Mesh, Resource["Tree"]]], entries: Indices
) -> "AnyTree":
    """Each instance has one of the trees, by its entry; or at -1, is left out."""
    from bvh.build.instances import build_top, make_guides
    from bvh.instances import TwoLevelTree
    from bvh.simd.shelf import Shelf
    from raycast.scene.instancing import shelve

    own, (parcels, order) = [mesh.template(resource) for mesh, resource in trees], shelve(trees)
    sizes = np.array([*(len(tree.faces) - 8 for tree in own), 0], np.int32)[entries]
    top, boxes = build_top(found.instances.boxes, sizes), np.abs(found.placed.own_boxes).max(axis=1)
    guides = make_guides(found.instances, boxes[:, :3] + boxes[:, 3:], boxes[:, 3])
    return TwoLevelTree(
        cast(Shelf, Shelving((Parcel([top]), *parcels), np.append(0, order + 1))),
        frozen((entries + 1).astype(np.int32)),
        found.instances,
        frozen(guides),
        any(len(tree.spaces) > 1 for tree in (top, *own)),
    )


def _tree(geometry: Geometry) -> "AnyTree":
    if isinstance(found := stored(geometry), Mesh):
        return found.template(MESH_TREE)
    return two_levels(found, [(mesh, MESH_TREE) for mesh in found.placed.meshes], found.placed.mesh)


def _attribute(mesh: Mesh, name: str, width: int) -> Attribute:
    return or_empty(getattr(mesh, name), width)


def _per_face(mesh: Mesh, name: str) -> Ids:
    return getattr(mesh, name)


def _materials(geometry: Geometry) -> tuple[Ids, Ids]:
    """Each face's material in its own mesh, and what `lookup` needs to make that the scene's."""
    found, own = stored(geometry), each_mesh(geometry, Resource(_per_face, ("face_material",)))
    return own, frozen(np.zeros(0, np.int32)) if isinstance(found, Mesh) else found.material_ids


MESH_TREE = Resource(mesh_tree)
PRIMITIVES = Resource(_primitives)
TREE = Resource(_tree)
MATERIALS = Resource(_materials)
UVS: Resource[Attribute] = Resource(each_mesh, (Resource(_attribute, ("uvs", 2)),))
SECOND_UVS: Resource[Attribute] = Resource(each_mesh, (Resource(_attribute, ("second_uvs", 2)),))
COLORS: Resource[Attribute] = Resource(each_mesh, (Resource(_attribute, ("colors", 4)),))
OBJECTS: Resource[Ids] = Resource(each_mesh, (Resource(_per_face, ("face_object",)),))

"""Drawing one object as if it were alone, at a cost that follows its own size.

A *part* is what one instance has of one object. Most objects are one part, and one with both
triangles and spheres is two. Each part gets a tree when it is first drawn. That is its mesh's own
tree, unless the mesh has several objects.
"""

from typing import NamedTuple, cast

import numpy as np

from bvh.build.instances import build_top
from bvh.canvas import make_canvas
from bvh.grid import make_grid
from bvh.instances import AnyTree, TwoLevelTree
from bvh.packet.cast import cast_tile
from bvh.placement import Instances
from bvh.simd.shelf import addresses, make_shelf
from bvh.tree import Tree
from raycast.arrays import Floats, Ids, Indices, Mask, cached, frozen
from raycast.camera.camera import Camera
from raycast.rendering.options import FrameOptions
from raycast.scene.extents import place
from raycast.scene.geometry import Geometry
from raycast.scene.mesh import Mesh
from raycast.scene.resources import Resource
from raycast.scene.tables import MESH_TREE, PRIMITIVES, TREE, mesh_tree, stored
from raycast.visibility.methods import NO_HEAT

_SIDES = np.array(list(np.ndindex(2, 2, 2)))  # of a box's corners
_ROUNDER = 1.01  # A placed sphere stays round, and so may reach past its placed box.


class Groups(NamedTuple):
    """The objects that have faces in a mesh."""

    objects: Ids
    faces: Indices  # sorted by object
    starts: Indices
    corners: Floats  # (K, 8, 3) of each one's box

    def faces_of(self, group: int) -> Indices:
        return self.faces[self.starts[group] : self.starts[group + 1]]


def _groups(mesh: Mesh) -> Groups:
    faces = np.argsort(mesh.face_object, kind="stable")
    objects, starts = np.unique(mesh.face_object[faces], return_index=True)
    boxes = np.zeros((len(objects), 2, 3))
    for axis in range(3 if len(faces) else 0):
        if mesh.sphere_count:
            centres, radii = mesh.spheres_of(faces)[:, [axis, 3]].T
            values = np.array([centres - _ROUNDER * radii, centres + _ROUNDER * radii])
        else:
            vertices, triangles = mesh.indexed()
            values = vertices[:, axis][triangles[faces].T]
        boxes[:, 0, axis] = np.minimum.reduceat(np.min(values, axis=0), starts)
        boxes[:, 1, axis] = np.maximum.reduceat(np.max(values, axis=0), starts)
    return Groups(objects, faces, np.append(starts, len(faces)), boxes[:, _SIDES, range(3)])


GROUPS = Resource(_groups)


def _group_tree(mesh: Mesh, group: int) -> Tree:
    if len((groups := mesh.template(GROUPS)).objects) == 1:
        return mesh.template(MESH_TREE)
    return mesh_tree(mesh, groups.faces_of(group))


class Parts:
    """In the order of their objects."""

    def __init__(self, geometry: Geometry) -> None:
        self.stored, self.world = stored(geometry), geometry[TREE]
        self.primitives = geometry[PRIMITIVES]
        self._trees: dict[int, AnyTree] = {}
        columns, corners = [np.zeros((3, 0), np.intp)], [np.zeros((0, 8, 3))]
        if isinstance(self.stored, Mesh):
            groups = self.stored.template(GROUPS)
            numbers = np.arange(len(groups.objects))
            columns.append(np.array([groups.objects, 0 * numbers, numbers]))
            corners.append(groups.corners)
        else:
            for number, own in (placed := self.stored.placed).groups():
                groups = placed.meshes[number].template(GROUPS)
                which, group = np.indices((len(own), len(groups.objects))).reshape(2, -1)
                objects = placed.first_object[own[which]] + groups.objects[group]
                columns.append(np.array([objects, own[which], group]))
                corners.append(place(placed.chains[own[which], None], groups.corners[group]))
        order = np.argsort((table := np.hstack(columns))[0], kind="stable")
        self.object, self._instance, self._group = table[:, order]
        self.corners: Floats = np.concatenate(corners)[order]  # (K, 8, 3) around each

    def tree(self, part: int) -> AnyTree:
        if part not in self._trees:
            self._trees[part] = self._new_tree(int(self._instance[part]), int(self._group[part]))
        return self._trees[part]

    def _new_tree(self, instance: int, group: int) -> AnyTree:
        """An instance is walked as a world that has no other, so kernels need nothing new."""
        wanted = Resource(_group_tree, (group,))
        if isinstance(self.stored, Mesh):
            return self.stored.template(wanted)
        placed, one = self.stored.placed, slice(instance, instance + 1)
        trees = self._top, placed.meshes[placed.mesh[instance]].template(wanted)
        world = cast(TwoLevelTree, self.world)
        return TwoLevelTree(
            make_shelf(self._top, addresses(trees), trees),
            frozen(np.ones(1, np.int32)),
            Instances._make(array[one] for array in world.instances),
            world.guides[one],
            any(len(tree.spaces) > 1 for tree in trees),
        )

    @cached
    def _top(self) -> Tree:
        """Its one leaf holds all of the scene, and leads to the first instance."""
        boxes = cast(TwoLevelTree, self.world).instances.boxes
        whole = np.array([[boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]])
        return build_top(whole, np.ones(1, np.int32))


PARTS = Resource(Parts)


class Silhouettes:
    """For one camera. Whatever the frame's method was, these have the same bits."""

    def __init__(self, geometry: Geometry, camera: Camera, options: FrameOptions) -> None:
        self.parts, self.camera = geometry.template(PARTS), camera
        self.cutouts = options.holes.get(geometry) if options.holes else None
        self.grid = make_grid(camera.ray_grid, camera.near, camera.far, options.cull_backfaces)

    def draw(self, part: int, left: int, top: int, wanted: Mask) -> Mask:
        """Which of the wanted pixels, from that corner on, show it."""
        maps = np.empty(wanted.shape, np.int32), np.empty(wanted.shape, np.float32)
        tree, corner = self.parts.tree(part), (left, top)
        if self.camera.is_linear:
            cast_tile(tree, self.grid, make_canvas(*maps, *corner), self.cutouts, NO_HEAT, wanted)
        else:
            from raycast.visibility import lens_rays

            mesh, cull = self.parts.primitives, self.grid.cull_backfaces
            lens_rays.draw(tree, mesh, self.camera, cull, corner, *maps, self.cutouts)
        return (maps[0] >= 0) & wanted

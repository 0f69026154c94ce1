"""The list of a scene's placed meshes, and the one mesh that copies of them would make."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raycast.arrays import Array, Floats, Ids, Indices, Integers, Mask, cached, starts_of
from raycast.scene.attributes import Attribute
from raycast.scene.extents import IDENTITY, farthest, place, place_boxes
from raycast.scene.material import Material
from raycast.scene.mesh import ATTRIBUTES, Mesh

_PAIRS = 1 << 18  # of a placement and a cell of its mesh, at a time


@dataclass(frozen=True, eq=False)
class Placements:
    """In the order of their ids: all those of triangles, and then those of spheres."""

    meshes: Sequence[Mesh]  # each is a piece, with only triangles or only spheres
    object_names: tuple[str, ...]
    materials: tuple[Material, ...]
    mesh: Indices  # (P,) into meshes
    chains: Floats  # (P, D, 13), as in `extents`. Unused steps come last, and do nothing.
    first_object: Indices  # (P,)
    paint: Indices  # (P,) the material that replaces the mesh's own, and its colours; or -1

    def only(self, kept: Mask | Indices) -> "Placements":
        """Some of them, whose ids count from 0 again."""
        used, mesh = np.unique(self.mesh[kept], return_inverse=True)
        own = {name: getattr(self, name)[kept] for name in ("chains", "first_object", "paint")}
        return replace(self, meshes=[self.meshes[k] for k in used.tolist()], mesh=mesh, **own)

    def holding(self, face: Integers) -> Indices:
        """The placement that each id belongs to."""
        return self.starts.searchsorted(face, "right") - 1

    def per_mesh(self, name: str) -> Indices:
        """(P,): a count that each one's mesh has."""
        return np.array([getattr(own, name) for own in self.meshes], np.intp)[self.mesh]

    @cached
    def starts(self) -> Indices:
        """(P + 1,): the first id of each."""
        return starts_of(self.per_mesh("id_count"))

    @cached
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    @cached
    def vertex_starts(self) -> Indices:
        return starts_of(self.per_mesh("vertex_count"))

    @cached
    def of_spheres(self) -> Mask:
        return self.per_mesh("sphere_count") > 0

    @cached
    def steps(self) -> Indices:
        return (self.chains != IDENTITY).any(axis=2).sum(axis=1)

    @cached
    def linear(self) -> Floats:
        """(P, D, 3, 3)."""
        return self.chains[..., :12].reshape(*self.chains.shape[:2], 3, 4)[..., :3]

    @cached
    def whole_linear(self) -> Floats:
        """(P, 3, 3): the product of each chain's, which rounds otherwise than placing does."""
        first = np.tile(np.eye(3), (len(self.mesh), 1, 1))
        return functools.reduce(lambda done, step: step @ done, self.linear.swapaxes(0, 1), first)

    @cached
    def mirrored(self) -> Mask:
        """A mirror reverses winding, so its corners are swapped back to keep the front outside."""
        return is_mirror(self.linear).sum(axis=1) % 2 == 1

    @cached
    def own_boxes(self) -> Floats:
        """(P, 2, 4), before they are placed."""
        return np.reshape([own.box for own in self.meshes], (-1, 2, 4))[self.mesh]

    @cached
    def boxes(self) -> Floats:
        """(P, 2, 3) in the world. Those of turned meshes are larger than they need be."""
        with np.errstate(all="ignore"):  # The scene refuses what overflows, by name.
            return place_boxes(self.chains, self.own_boxes)

    @cached
    def material_ids(self) -> list[Ids]:
        """For each mesh, the scene's number for each of its own materials."""
        numbers = {material: k for k, material in enumerate(self.materials)}
        return [
            np.array([numbers.get(m, 0) for m in own.materials], np.int32) for own in self.meshes
        ]

    def groups(self, chosen: Indices | None = None) -> Iterator[tuple[int, Indices]]:
        """Each mesh's number, and where it is among some placements, by default all."""
        mesh = self.mesh if chosen is None else self.mesh[chosen]
        order = np.argsort(mesh, kind="stable")
        cuts = np.flatnonzero(np.diff(mesh[order], prepend=-1))
        return zip(mesh[order[cuts]].tolist(), np.split(order, cuts[1:]), strict=False)

    def bounds(self) -> Floats:
        """(2, 3), exactly. Only those whose boxes reach farthest are looked into."""
        bounds, filled = np.zeros((2, 3)), np.flatnonzero(self.sizes)
        for side, axis in np.ndindex(2, 3) if len(filled) else ():
            sign, known, size = 2 * side - 1, -np.inf, 1
            reach = sign * self.boxes[:, side, axis]
            pending = filled[np.argsort(-reach[filled])]
            while len(pending := pending[reach[pending] > known]):
                some, pending, size = pending[:size], pending[size:], 4 * size
                for number, own in self.groups(some):
                    cells = self.meshes[number].cells
                    for part in np.array_split(
                        some[own], len(own) * len(cells.boxes) // _PAIRS + 1
                    ):
                        known = farthest(cells, self.chains[part], axis, sign, known)
            bounds[side, axis] = sign * known + 0.0
        return bounds


def is_mirror(linear: Floats) -> Mask:
    with np.errstate(all="ignore"):  # A plain determinant would underflow.
        return np.linalg.slogdet(linear).sign < 0


def in_order(corners: Array, mirrored: Mask) -> Array:
    """(..., 3) values at corners, with the last two swapped where they are mirrored."""
    return np.where(mirrored[..., None], corners[..., [0, 2, 1]], corners)


def flatten(placed: Placements) -> Mesh:
    """One mesh with a copy of each."""
    starts, vertex_starts = placed.starts, placed.vertex_starts
    triangles = placed.sizes[~placed.of_spheres].sum()
    vertices, spheres = np.empty((vertex_starts[-1], 3)), np.empty((starts[-1] - triangles, 4))
    faces = np.empty((triangles, 3), np.int32)
    polygons, objects, materials = np.empty((3, starts[-1]), np.int32)
    for number, own in placed.groups():
        mesh = placed.meshes[number]
        chains = placed.chains[own, None]
        paint = placed.paint[own, None]
        ids = starts[own, None] + np.arange(mesh.id_count)
        polygons[ids] = mesh.source_face
        objects[ids] = mesh.face_object + placed.first_object[own, None]
        materials[ids] = np.where(paint < 0, placed.material_ids[number][mesh.face_material], paint)
        if mesh.sphere_count:
            spheres[ids - triangles] = place(chains, mesh.spheres)
            continue
        with np.errstate(all="ignore"):  # A vertex that no face uses may be anything.
            vertices[vertex_starts[own, None] + np.arange(mesh.vertex_count)] = place(
                chains, mesh.vertices
            )
        faces[ids] = in_order(
            mesh.faces + vertex_starts[own, None, None], placed.mirrored[own, None]
        )
    return Mesh(
        vertices=vertices,
        faces=faces,
        spheres=spheres,
        object_names=placed.object_names,
        materials=placed.materials,
        source_face=polygons,
        face_object=objects,
        face_material=materials,
        normals=_attribute(placed, "normals"),
        uvs=_attribute(placed, "uvs"),
        second_uvs=_attribute(placed, "second_uvs"),
        colors=_attribute(placed, "colors"),
    )


def _attribute(placed: Placements, name: str) -> Attribute | None:
    tables = [getattr(mesh, name) for mesh in placed.meshes]
    has = np.array([table is not None for table in tables], bool)[placed.mesh]
    if not (has := has & ((placed.paint < 0) | (name != "colors"))).any():
        return None
    counts = np.array([len(table.values) if table else 0 for table in tables])[placed.mesh] * has
    firsts, kept = starts_of(counts), np.flatnonzero(has)
    values = np.empty((firsts[-1], ATTRIBUTES[name]), np.float32)
    index = np.full((placed.starts[-1], 3), -1, np.int32)
    cofactors = cofactors_of(placed.linear) if name == "normals" else None
    for number, among in placed.groups(kept):
        (table, slots), own = tables[number], kept[among]
        values[firsts[own, None] + np.arange(len(table))] = (
            table if cofactors is None else _turned(table, cofactors[own])
        )
        moved = np.where(slots < 0, -1, slots + firsts[own, None, None])
        ids = placed.starts[own, None] + np.arange(len(slots))
        index[ids] = in_order(moved, placed.mirrored[own, None])
    return Attribute(values, index)


def cofactors_of(linear: Floats) -> Floats:
    """Normals turn by these, which exist even where a mesh is squashed flat."""
    x, y, z = np.moveaxis(linear, -1, 0)
    cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=-2)
    return np.where(is_mirror(linear)[..., None, None], -cofactors, cofactors)


def _turned(normals: Array, cofactors: Floats) -> Array:
    for step in cofactors.swapaxes(0, 1):
        normals = normals @ step
        normals /= np.maximum(np.linalg.norm(normals, axis=-1, keepdims=True), np.finfo(float).tiny)
        normals = normals.astype(np.float32)
    return normals

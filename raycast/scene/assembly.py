"""Geometry that stores each mesh once, however often it is placed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from raycast.arrays import (
    Array,
    Floats,
    Floats32,
    Ids,
    Indices,
    Integers,
    Mask,
    cached,
    frozen,
    starts_of,
)
from raycast.errors import InputError
from raycast.scene.animation import Rig
from raycast.scene.extents import box_corners, place, sphere_outline
from raycast.scene.geometry import MAX_IDS, BoxFilter, Geometry, in_batches
from raycast.scene.graph import Graph, Row
from raycast.scene.mesh import Mesh
from raycast.scene.placements import flatten, in_order
from raycast.scene.posture import Posture
from raycast.validation import LARGEST

MAX_EXPANDED = 50_000_000
"""Triangles, and vertices, that are copied for someone who reads them."""
_MOST_NESTED = 16  # scenes within scenes; a deeper one is copied
_OUTLINE = 1 << 21  # points that any scene may place for framing


class Assembly(Geometry):
    """`rest` is the one that it was moved from, at any remove."""

    def __init__(self, posture: Posture, rest: "Assembly | None" = None) -> None:
        self.posture, self._rest, self.placed = posture, rest, posture.placements
        self.object_names, self.materials = self.placed.object_names, self.placed.materials
        far = ~(np.abs(self.placed.boxes) <= LARGEST).all(axis=(1, 2))
        if far.any() and not np.abs(self.bounds).max() <= LARGEST:
            name = self.object_names[self.placed.first_object[np.argmax(far)]]
            raise InputError(
                f"{name!r} is placed too far out: values must be at most {LARGEST:g} in size"
            )

    @property
    def rest(self) -> "Assembly":
        return self._rest or self

    @property
    def can_be_flat(self) -> bool:
        return max(self.id_count, self.vertex_count) <= MAX_EXPANDED

    @cached
    def flat(self) -> Mesh:
        """With a copy for each placement."""
        if not self.can_be_flat:
            count = max(self.id_count, self.vertex_count)
            raise InputError(
                f"this scene shares its meshes, and copying them would make {count:,} faces or "
                f"vertices; the limit is {MAX_EXPANDED:,}. Frames, maps and queries need no copy"
            )
        return flatten(self.placed)

    @cached
    def spheres(self) -> Floats:
        if self.sphere_count > MAX_EXPANDED:
            return self.flat.spheres
        return frozen(
            np.concatenate([np.zeros((0, 4)), *map(self.spheres_of, self.sphere_batches())])
        )

    @cached
    def face_count(self) -> int:
        return int(self.placed.sizes[~self.placed.of_spheres].sum())

    @property
    def sphere_count(self) -> int:
        return int(self.placed.starts[-1]) - self.face_count

    @property
    def vertex_count(self) -> int:
        return int(self.placed.vertex_starts[-1])

    @property
    def placement_count(self) -> int:
        return len(self.placed.mesh)

    @cached
    def bounds(self) -> Floats:
        return frozen(self.placed.bounds())

    def outline(self) -> Floats:
        """Where there are too many, a mesh that is placed more than once gives only its box."""
        placed, points, spheres = self.placed, [np.zeros((0, 3))], [np.zeros((0, 4))]
        for number, own in placed.groups():
            mesh, chains = placed.meshes[number], placed.chains[own, None]
            if self.vertex_count + self.sphere_count > _OUTLINE and len(own) > 1 and mesh.id_count:
                points.append(place(chains, box_corners(mesh.box)).reshape(-1, 3))
            elif mesh.sphere_count:
                spheres.append(place(chains, mesh.spheres).reshape(-1, 4))
            else:
                points.append(place(chains, mesh.used_points()).reshape(-1, 3))
        return np.concatenate([*points, sphere_outline(np.concatenate(spheres))])

    def batches(self, wanted: BoxFilter | None = None) -> Iterator[Indices]:
        return self._batches(~self.placed.of_spheres, wanted)

    def sphere_batches(self, wanted: BoxFilter | None = None) -> Iterator[Indices]:
        return self._batches(self.placed.of_spheres, wanted)

    def _batches(self, kept: Mask, wanted: BoxFilter | None) -> Iterator[Indices]:
        chosen = np.flatnonzero(kept & wanted(self.placed.boxes) if wanted else kept)
        starts = starts_of(self.placed.sizes[chosen])
        for numbers in in_batches(0, starts[-1]):
            own, offsets = _located(starts, numbers)
            yield self.placed.starts[chosen[own]] + offsets

    def _gather(
        self, out: Array, which: Indices, own: Indices, read: Callable[[int, Indices], Array]
    ) -> Array:
        """Fill `out` by `read(mesh's number, its own ids)`."""
        for number, where in self.placed.groups(which):
            out[where] = read(number, own[where])
        return out

    def _field(self, name: str, out: Array, which: Indices, own: Indices) -> Array:
        return self._gather(
            out, which, own, lambda k, ids: getattr(self.placed.meshes[k], name)[ids]
        )

    def vertex_ids(self, face: Integers) -> Integers:
        which, own = _located(self.placed.starts, face)
        ids = self._field("faces", np.empty((len(face), 3), np.intp), which, own)
        return in_order(ids + self.placed.vertex_starts[which, None], self.placed.mirrored[which])

    def points(self, vertex: Integers) -> Floats:
        which, own = _located(self.placed.vertex_starts, vertex.ravel())
        points = self._field("vertices", np.empty((len(own), 3)), which, own)
        return place(self.placed.chains[which], points).reshape(*vertex.shape, 3)

    def spheres_of(self, face: Integers) -> Floats:
        which, own = _located(self.placed.starts, face)
        return place(
            self.placed.chains[which], self._field("spheres", np.empty((len(own), 4)), which, own)
        )

    def _label(self, face: Integers, label: Callable[[Indices, Indices, Ids], Integers]) -> Ids:
        """`label(placements, their own ids, room for the result)`, or -1 for the background."""
        found, shown = np.full(face.shape, -1, np.int32), face >= 0
        found[shown] = label(*_located(self.placed.starts, face[shown]), found[shown])
        return found

    def object_of(self, face: Integers) -> Ids:
        def label(which: Indices, own: Indices, out: Ids) -> Integers:
            return self._field("face_object", out, which, own) + self.placed.first_object[which]

        return self._label(face, label)

    def material_of(self, face: Integers) -> Ids:
        placed = self.placed

        def read(number: int, own: Indices) -> Ids:
            return placed.material_ids[number][placed.meshes[number].face_material[own]]

        def label(which: Indices, own: Indices, out: Ids) -> Integers:
            paint = placed.paint[which]
            return np.where(paint < 0, self._gather(out, which, own, read), paint)

        return self._label(face, label)

    def polygon_of(self, face: Integers) -> Ids:
        return self._label(
            face, lambda which, own, out: self._field("source_face", out, which, own)
        )

    def colors_of(self, face: Integers) -> Floats32:
        placed, (which, own) = self.placed, _located(self.placed.starts, face)
        colors = np.empty((len(face), 3, 4), np.float32)
        self._gather(colors, which, own, lambda k, ids: placed.meshes[k].colors_of(ids))
        colors[placed.paint[which] >= 0] = 1
        return in_order(colors.swapaxes(1, 2), placed.mirrored[which, None]).swapaxes(1, 2)

    def uvs_of(self, face: Integers, name: str = "uvs") -> Floats32:
        placed, (which, own) = self.placed, _located(self.placed.starts, face)
        uvs = np.empty((len(face), 3, 2), np.float32)
        self._gather(uvs, which, own, lambda k, ids: placed.meshes[k].uvs_of(ids, name))
        return in_order(uvs.swapaxes(1, 2), placed.mirrored[which, None]).swapaxes(1, 2)

    def faces_of(self, materials: Mask, most: int = MAX_IDS) -> tuple[Indices, int]:
        placed, painted = self.placed, self.placed.paint >= 0
        if not materials.any():
            return np.zeros(0, np.intp), 1
        lists = [
            mesh.faces_of(materials[ids])[0] if materials[ids].any() else np.zeros(0, np.intp)
            for mesh, ids in zip(placed.meshes, placed.material_ids, strict=True)
        ]
        counts = np.array([len(own) for own in lists])[placed.mesh]
        starts = starts_of(np.where(painted, placed.sizes * materials[placed.paint], counts))
        stride = int(starts[-1] // most + 1)
        which, own = _located(starts, np.arange(0, starts[-1], stride))
        some = ~painted[which]
        own[some] = self._gather(
            own[some], which[some], own[some], lambda k, ranks: lists[k][ranks]
        )
        return placed.starts[which] + own, stride

    def faces_per_object(self) -> Indices:
        counts = np.zeros(len(self.object_names), np.intp)
        for number, own in self.placed.groups():
            each = self.placed.meshes[number].faces_per_object()
            counts[self.placed.first_object[own, None] + np.arange(len(each))] += each
        return counts

    def unbuilt(self) -> "Assembly":
        fresh = Assembly(self.posture)
        fresh.placed = replace(self.placed, meshes=[own.unbuilt() for own in self.placed.meshes])
        return fresh

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Its own resources hold addresses, and are quick to rebuild. Its meshes keep theirs."""
        return Assembly, (self.posture, self._rest)


def assemble(rows: Sequence[Row], rig: Rig | None = None) -> Assembly:
    """Meshes are numbered in the order in which the rows first have them."""
    graph, meshes = Graph(rows, rig), dict[Geometry, int]()
    mesh = np.array([meshes.setdefault(row.mesh, len(meshes)) for row in rows if row.mesh], np.intp)
    return Assembly(Posture(graph, graph.transforms, tuple(map(_part, meshes)), mesh))


def _part(geometry: Geometry) -> Mesh | Posture:
    if isinstance(geometry, Assembly):
        return geometry.posture if geometry.posture.nesting < _MOST_NESTED else geometry.flat
    return cast(Mesh, geometry)


def as_assembly(geometry: Geometry) -> Assembly:
    """A mesh stands where it is, and has no node that could be named."""
    return (
        geometry
        if isinstance(geometry, Assembly)
        else assemble([Row(-1, np.eye(4), mesh=geometry)])
    )


def flat(geometry: Geometry) -> Mesh:
    return geometry.flat if isinstance(geometry, Assembly) else cast(Mesh, geometry)


def _located(starts: Indices, numbers: Integers) -> tuple[Indices, Indices]:
    """The run that each number is in, and its place there."""
    run = np.searchsorted(starts, numbers, "right") - 1
    return run, numbers - starts[run]

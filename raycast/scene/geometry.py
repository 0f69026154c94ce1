"""The one place that turns a face's id into its corners, attributes, object and material.

Python asks a `Geometry`, which is a `Mesh` or an `Assembly` of placed meshes. Kernels get the
resources of `tables`, and read them through `bvh.triangles` and `lookup`. Nothing else indexes a
scene's vertices or faces, so only this package has to know how they are stored.

Triangles have the first ids, and spheres follow. Where that is not told apart, both are *faces*.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from raycast.arrays import Floats, Floats32, Ids, Indices, Integers, Kind, Mask, cached
from raycast.scene.material import Material
from raycast.scene.resources import Packed, Resource, pack, unpack

MAX_IDS = 2**30 - 1
"""A hit's rank is an int32, of which one bit says that it is a back face."""
BATCH = 1 << 16  # faces at a time, which bounds temporary memory

BoxFilter: TypeAlias = Callable[[Floats], Mask]  # says which of (N, 2, 3) boxes are of interest


class Geometry(ABC):
    """Triangles and spheres in world space, and what is known about each."""

    object_names: tuple[str, ...]
    materials: tuple[Material, ...]

    @property
    @abstractmethod
    def face_count(self) -> int:
        """Of triangles."""

    @property
    @abstractmethod
    def sphere_count(self) -> int: ...

    @property
    @abstractmethod
    def vertex_count(self) -> int: ...

    @property
    def placement_count(self) -> int:
        return 1

    @property
    def id_count(self) -> int:
        return self.face_count + self.sphere_count

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """(2, 3): the least and greatest corner of the box around the faces; zeros if none."""

    @abstractmethod
    def outline(self) -> Floats:
        """(K, 3): points to frame. They are the vertices that faces use, unless too many."""

    def batches(self, wanted: BoxFilter | None = None) -> Iterator[Indices]:
        """The triangles' ids, some at a time. Those in a box that is not wanted may be left out."""
        return in_batches(0, self.face_count)

    def sphere_batches(self, wanted: BoxFilter | None = None) -> Iterator[Indices]:
        return in_batches(self.face_count, self.id_count)

    @abstractmethod
    def vertex_ids(self, face: Integers) -> Integers:
        """(N, 3), of triangles."""

    @abstractmethod
    def points(self, vertex: Integers) -> Floats:
        """(..., 3): where vertices are."""

    def corners(self, face: Integers) -> Floats:
        """(3, N, 3): the first, second and third corners, so that `a, b, c =` unpacks them."""
        return self.points(self.vertex_ids(face).T)

    @abstractmethod
    def spheres_of(self, face: Integers) -> Floats:
        """(N, 4): the centre and radius, for ids of spheres."""

    @abstractmethod
    def object_of(self, face: Integers) -> Ids:
        """Like the next two, it gives -1 for the background."""

    @abstractmethod
    def material_of(self, face: Integers) -> Ids: ...

    @abstractmethod
    def polygon_of(self, face: Integers) -> Ids: ...

    @abstractmethod
    def colors_of(self, face: Integers) -> Floats32:
        """(N, 3, 4): linear RGBA at each corner; white where it has none."""

    @abstractmethod
    def uvs_of(self, face: Integers, name: str = "uvs") -> Floats32:
        """(N, 3, 2) at each corner, from that set; NaN where it has none."""

    @abstractmethod
    def faces_of(self, materials: Mask, most: int = MAX_IDS) -> tuple[Indices, int]:
        """The ids of the faces that have some of the materials, and how many each stands for.

        That is 1, unless they are so many that only an even sample of them is given.
        """

    @abstractmethod
    def faces_per_object(self) -> Indices: ...

    @abstractmethod
    def unbuilt(self) -> "Geometry":
        """The same, without any resources."""

    @cached
    def _built(self) -> dict[Resource, object]:
        return {}

    @cached
    def _packed(self) -> dict[Resource, Packed]:
        return {}

    def template(self, resource: Resource[Kind]) -> Kind:
        """A resource as it was built, to become a part of another."""
        if resource not in self._built:
            self._built[resource] = resource.build(self, *resource.arguments)
        return self._built[resource]  # type: ignore[return-value]

    def packed(self, resource: Resource) -> Packed:
        """A resource as parcels, for workers."""
        if resource not in self._packed:
            self._packed[resource] = pack(self.template(resource))
        return self._packed[resource]

    def __getitem__(self, resource: Resource[Kind]) -> Kind:
        """A resource, ready for kernels."""
        return unpack(*self.packed(resource))  # type: ignore[return-value]


def in_batches(start: int, stop: int) -> Iterator[Indices]:
    for first in range(start, stop, BATCH):
        yield np.arange(first, min(first + BATCH, stop))

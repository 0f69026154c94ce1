"""Tracing rays that are known to be sound, with the tree that suits them."""

import contextlib
import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from bvh.build.tighten import tightened
from bvh.instances import AnyTree
from bvh.simd.memory import aligned_empty
from bvh.single.leaf import ALL, ANY, NEAREST
from bvh.single.queries import RUN, WALKS, Results, query
from bvh.single.ray import Rays
from bvh.single.streams import DOUBT, Workspace, cast_streams, make_workspace
from bvh.tree import Tree
from bvh.triangles import Triangles
from raycast.arrays import Floats, Ids, Indices, Mask, frozen
from raycast.cores import usable_cores
from raycast.scene.assembly import Assembly
from raycast.scene.geometry import Geometry
from raycast.scene.mesh import Mesh
from raycast.scene.placements import Placements, flatten
from raycast.scene.resources import Resource
from raycast.scene.tables import PRIMITIVES, TREE, stored

Found = tuple[Indices, Ids, Floats]  # some hits' rays, faces and t

_VISITS_A_TRIANGLE = 8  # visits to leaves that take as long as it takes to build one in
_LEAST_BUILD = 1 << 15  # triangles; cutting up even a small scene costs about as much
_MOST_COPIED = 1 << 22  # triangles of instances


class Tracer:
    """Casts single rays through a tree."""

    def __init__(self, tree: AnyTree) -> None:
        self.tree, self.patience = tree, math.inf  # in visits to leaves
        self.walks: Ids | None = None  # room that is kept, if only one thread casts

    def nearest(
        self, rays: Rays, out: tuple[Ids, Floats] | None = None, mode: int = NEAREST
    ) -> tuple[Ids, Floats]:
        """The face and t of each ray."""
        face, t = out or (np.empty(len(rays.origins), np.int32), np.empty(len(rays.origins)))
        start, results = 0, Results(np.empty((RUN + 1, 4), np.int32), face, t)
        while start < len(face):
            start, _ = self._query(rays, start, mode, results)
        return face, t

    def any(self, rays: Rays) -> Mask:
        """Whether each ray hits anything."""
        return self.nearest(rays, None, ANY)[0] >= 0

    def all(self, rays: Rays) -> Iterator[Found]:
        """All their hits, in order, some rays at a time."""
        start, room = 0, 4 * len(rays.origins)
        while start < len(rays.origins):
            found = Results(np.empty((room, 4), np.int32), np.empty(room, np.int32), np.empty(room))
            start, used = self._query(rays, start, ALL, found)
            rank, ray = found.hits[:used, 2:].T
            order = np.lexsort((rank, found.t[:used], ray))
            # A face that is in several leaves is met in each.
            order = order[np.diff(ray[order], prepend=-1) | np.diff(rank[order], prepend=-1) != 0]
            yield ray[order].astype(np.int64), found.face[order], found.t[order]
            room *= 2

    def _query(self, rays: Rays, start: int, mode: int, results: Results) -> tuple[int, int]:
        walks = aligned_empty((WALKS,), np.int32) if self.walks is None else self.walks
        start, used, visits = query(self.tree, rays, start, mode, self.patience, walks, results)
        self.patience -= visits
        return start, used


class StreamTracer:
    """For the many rays of a picture. Its faces are a `Tracer`'s, but t is not exactly rounded."""

    def __init__(self, tree: AnyTree, twin: "StreamTracer | None" = None) -> None:
        """It shares its memory with a twin, which the same thread must use."""
        self.exact: Tracer = Tracer(tree)
        self.workspace: Workspace = twin.workspace if twin else make_workspace()
        self.exact.walks = twin.exact.walks if twin else aligned_empty((WALKS,), np.int32)

    def nearest(self, rays: Rays, mode: int = NEAREST) -> tuple[Ids, Floats]:
        """The rays start at t = 0, and are not segments."""
        tree = self.exact.tree
        if not isinstance(tree, Tree) or len(tree.spaces) > 1 or rays.cull_backfaces:
            return self.exact.nearest(rays, None, mode)
        face, t = np.empty(len(rays.origins), np.int32), np.empty(len(rays.origins))
        cast_streams(tree, rays, mode == ANY, self.workspace, face, t)
        if len(left := np.flatnonzero(face == DOUBT)):
            origins, tips = frozen(rays.origins[left]), frozen(rays.tips[left])
            some = rays._replace(origins=origins, tips=tips, t_max=rays.t_max[left])
            face[left], t[left] = self.exact.nearest(some, None, mode)
        return face, t

    def any(self, rays: Rays) -> Mask:
        return self.nearest(rays, ANY)[0] >= 0


class _Adaptive(Tracer):
    """Once its rays have cost as much as a tree with tighter boxes would, it builds one.

    That tree holds a copy of each placed triangle, so there must not be too many.
    """

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry[TREE])
        found, count = stored(geometry), geometry.face_count
        self.source = (
            geometry[PRIMITIVES] if isinstance(found, Mesh) else cast(Assembly, geometry).placed
        )
        size = max(count, geometry.vertex_count // 3)
        if isinstance(found, Mesh) or (size <= _MOST_COPIED and not geometry.sphere_count):
            self.patience = float(_VISITS_A_TRIANGLE * max(count, _LEAST_BUILD))

    def _query(self, rays: Rays, start: int, mode: int, results: Results) -> tuple[int, int]:
        if self.patience < 0:
            self.patience = math.inf  # Other threads go on with the old tree meanwhile.
            with contextlib.suppress(MemoryError, RuntimeError):  # No memory, or no thread.
                self.tree = tightened(*self._plain(), usable_cores())
        return super()._query(rays, start, mode, results)

    def _plain(self) -> tuple[Tree, Triangles]:
        if isinstance(self.source, Placements):
            mesh = flatten(self.source)
            return mesh[TREE], mesh[PRIMITIVES]  # type: ignore[return-value]
        return self.tree, self.source  # type: ignore[return-value]


TRACER: Resource[Tracer] = Resource(_Adaptive)

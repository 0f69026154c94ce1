"""Where a graph's nodes stand, and how moves and animations change that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from raycast.arrays import Floats, Indices, cached, runs, starts_of
from raycast.errors import InputError, warn
from raycast.scene.animation import Weights, play, product
from raycast.scene.extents import IDENTITY
from raycast.scene.graph import Graph
from raycast.scene.mesh import Mesh
from raycast.scene.placements import Placements
from raycast.validation import suggestion

_UNEVEN = 1e-3  # how far a sphere's scale may differ between directions; matrices are rounded
_Found = tuple[int, ...]  # the holders on the way to a node in nested graphs, and then its row


@dataclass(frozen=True, eq=False)
class Posture:
    graph: Graph
    transforms: Floats  # (K, 4, 4) of the graph's rows, to their parents
    meshes: tuple["Mesh | Posture", ...]  # a scene that is placed as a mesh has its own posture
    mesh: Indices  # (H,) which of them each of the graph's holders has
    played: frozenset[int] = frozenset()  # the rows whose transforms a clip gave
    weights: Mapping[int, Weights] = field(default_factory=dict)  # those that a clip gave, by row

    @cached
    def world(self) -> Floats:
        return self.graph.in_world(self.transforms)

    @cached
    def nesting(self) -> int:
        return 1 + max((own.nesting for own in self._inner), default=0)

    @property
    def _inner(self) -> list["Posture"]:
        return [own for own in self.meshes if isinstance(own, Posture)]

    @cached
    def clips(self) -> dict[str, float]:
        """How long each lasts. Those of one name in several graphs play together."""
        own = {
            name: max((float(channel.times[-1]) for channel in clip), default=0.0)
            for name, clip in self.graph.rig.clips.items()
        }
        for name, seconds in (pair for inner in self._inner for pair in inner.clips.items()):
            own[name] = max(own.get(name, 0.0), seconds)
        return own

    @cached
    def duration(self) -> float:
        """Of the first clip of each graph."""
        first = [*self.graph.rig.clips.values()][:1]
        ends = [float(channel.times[-1]) for clip in first for channel in clip]
        return max([0.0, *ends, *(inner.duration for inner in self._inner)])

    def at(self, seconds: float, clips: Sequence[str] | None) -> "Posture":
        """What an earlier clip has moved goes back to rest."""
        if not self.clips:
            return self
        rig, transforms = self.graph.rig, self.transforms.copy()
        given, weights = play(rig, [*rig.clips][:1] if clips is None else clips, seconds)
        for row in self.played | given.keys():
            transforms[row] = given.get(row, self.graph.transforms[row])
        meshes = tuple(
            own.at(seconds, clips) if isinstance(own, Posture) else own for own in self.meshes
        )
        posed = Posture(self.graph, transforms, meshes, self.mesh, frozenset(given), weights)
        return posed._shaped(self)

    def find(self, name: str) -> _Found:
        if len(found := self._find_all(name)) > 1:
            raise InputError(
                f"{len(found):,} nodes have the path {name!r}; give them different names"
            )
        if not found:
            nearby = suggestion(name, [*self.graph.rows_named][:5000])
            hint = "; place the mesh with a raycast.Node to move it" * (not self.graph.rows_named)
            raise InputError(f"no node has the path {name!r}; {nearby}{hint}")
        return found[0]

    def _find_all(self, name: str) -> list[_Found]:
        found: list[_Found] = [(row,) for row in self.graph.rows_named.get(name, ())]
        cuts = [0, *(k + 1 for k, letter in enumerate(name) if letter == "/")]
        for cut in cuts if self.graph.holders_at and not found else ():
            for holder in self.graph.holders_at.get(name[:cut] or "/", ()):
                if isinstance(inner := self.meshes[self.mesh[holder]], Posture):
                    found += [(holder, *rest) for rest in inner._find_all(name[cut:])]
        return found

    def moved(self, matrices: Mapping[_Found, Floats]) -> "Posture":
        transforms, meshes, mesh = self.transforms.copy(), list(self.meshes), self.mesh.copy()
        within: dict[int, dict[_Found, Floats]] = {}
        for (first, *rest), matrix in matrices.items():
            if rest:
                within.setdefault(first, {})[tuple(rest)] = matrix
            else:
                transforms[first] = matrix
        for holder, own in within.items():
            if np.count_nonzero(mesh == mesh[holder]) > 1:  # The other holders' must stay.
                meshes.append(meshes[mesh[holder]])
                mesh[holder] = len(meshes) - 1
            meshes[mesh[holder]] = cast(Posture, meshes[mesh[holder]]).moved(own)
        for own_mesh in self.graph.rig.deformers:
            if len(own_mesh.joints) and (own_mesh.node,) in matrices:
                name, joint = (self.graph.names[k] for k in (own_mesh.node, own_mesh.joints[0]))
                warn(f"the skin of {name!r} follows only its joints, such as {joint!r}; move those")
        played = self.played - {found[0] for found in matrices if len(found) == 1}
        posed = Posture(self.graph, transforms, tuple(meshes), mesh, played, self.weights)
        return posed._shaped(self)

    def _shaped(self, before: "Posture") -> "Posture":
        """With those meshes deformed again whose weights or joints have changed."""
        meshes = list(self.meshes)
        for own in self.graph.rig.deformers:
            old, new = (posture.weights.get(own.node, own.weights) for posture in (before, self))
            joints = self.world[own.joints]
            if old != new or (joints != before.world[own.joints]).any():
                shaped = own.shape(new, product(joints, own.joint_from_mesh))
                meshes[own.mesh] = shaped.marked(is_fleeting=True)
        return replace(self, meshes=tuple(meshes)) if self.graph.rig.deformers else self

    @cached
    def placements(self) -> Placements:
        graph, (inner, counts) = self.graph, self._contents()
        holder = np.repeat(np.arange(len(self.mesh)), counts[self.mesh])
        own = runs(starts_of(counts)[self.mesh], counts[self.mesh])
        order = np.argsort(inner.of_spheres[own], kind="stable")
        holder, own = holder[order], own[order]
        steps, paint = _as_steps(self.world[graph.holders]), graph.paint[holder]
        self._check_even(holder[inner.of_spheres[own]])
        return replace(
            inner,
            mesh=inner.mesh[own],
            chains=_compacted(np.concatenate([inner.chains[own], steps[holder, None]], axis=1)),
            first_object=inner.first_object[own] + graph.first_object[holder],
            paint=np.where(paint < 0, inner.paint[own], paint),
        )

    def _contents(self) -> tuple[Placements, Indices]:
        """The placements within each mesh, one list after another, and the lists' lengths."""
        graph, pieces, counts, nested = self.graph, dict[Mesh, int](), [], []
        rows: list[tuple[int, int, int]] = []
        numbers = {material: k for k, material in enumerate(graph.materials)} if self._inner else {}
        for own in self.meshes:
            if isinstance(own, Mesh):
                found = [(pieces.setdefault(piece, len(pieces)), 0, -1) for piece in own.pieces]
            else:
                placed = own.placements
                mesh = np.array(
                    [pieces.setdefault(piece, len(pieces)) for piece in placed.meshes], np.intp
                )
                paint = np.array([*(numbers.get(material, 0) for material in placed.materials), -1])
                found = [
                    *zip(mesh[placed.mesh], placed.first_object, paint[placed.paint], strict=True)
                ]
                nested.append((slice(len(rows), len(rows) + len(found)), placed.chains))
            rows += found
            counts.append(len(found))
        chains = np.tile(
            IDENTITY, (len(rows), max((own.shape[1] for _, own in nested), default=0), 1)
        )
        for where, own_chains in nested:
            chains[where, : own_chains.shape[1]] = own_chains
        mesh, firsts, paint = np.array(rows, np.intp).reshape(-1, 3).T
        labels = graph.object_names, graph.materials
        placed = Placements([*pieces], *labels, mesh, chains, firsts, paint)
        return placed, np.array(counts, np.intp)

    def _check_even(self, holders: Indices) -> None:
        rows = self.graph.holders[holders]
        most, _, least = np.linalg.svd(self.world[rows, :3, :3], compute_uv=False).T
        if len(bad := np.flatnonzero(most - least > _UNEVEN * most)):
            path, k = self.graph.paths[rows[bad[0]]], bad[0]
            raise InputError(
                f"node {path!r} holds spheres, which cannot be scaled unevenly or sheared, and its "
                f"scale runs from {least[k]:.6g} to {most[k]:.6g}; scale it evenly, or "
                "make ellipsoids of triangles"
            )


def _as_steps(matrices: Floats) -> Floats:
    """(N, 13). A radius grows by the middle one of the columns' lengths; by 1 for a mere turn."""
    x, y, z = matrices[:, :3, :3].swapaxes(0, 1)
    scale = np.sort(np.sqrt(x * x + y * y + z * z), axis=1)[:, 1]
    return np.column_stack(
        [matrices[:, :3].reshape(-1, 12), np.where(np.abs(scale - 1) < 1e-15, 1, scale)]
    )


def _compacted(chains: Floats) -> Floats:
    """Without the steps that change nothing, as far as the longest chain allows."""
    if chains.shape[1] == 1:
        return chains
    idle = (chains == IDENTITY).all(axis=2)
    order = np.argsort(idle, axis=1, kind="stable")[:, : (~idle).sum(axis=1).max(initial=1)]
    return np.take_along_axis(chains, order[..., None], axis=1)

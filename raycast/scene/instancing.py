"""An assembly's placements, as instances for kernels.

Entering an instance costs a ray about as much as a few triangles do, and starting a tree costs as
much as building one over a thousand. So tiny meshes, and small ones if there are very many, are
*baked*: copied into the world, and merged into one mesh with one tree. A placement that has once
been moved is left out of that, so that it can move again at no cost.
"""

import hashlib
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bvh.placement import (
    FIRST_ID,
    FIRST_MATERIAL,
    FIRST_OBJECT,
    MESH,
    MIRRORED,
    PAINTED,
    SPHERES,
    STEPS,
    WORDS,
    Instances,
)
from bvh.triangles import Runs
from raycast.arrays import Array, Ids, Mask, frozen, runs, starts_of
from raycast.scene.assembly import Assembly
from raycast.scene.extents import IDENTITY
from raycast.scene.graph import Graph
from raycast.scene.mesh import Mesh
from raycast.scene.placements import Placements, flatten
from raycast.scene.resources import Parcel, Resource, Shelving, shared

TINY = 64  # faces in a mesh that is baked
_SMALL = 32 * TINY  # faces in all the placements of a mesh that is baked if it is one of many
_MANY = 64
_MOST_BAKES = 3  # A graph whose nodes keep starting to move gets no more than these.
_MOST_BAKED = 1 << 22  # faces; past this, copies cost more in memory than they save
_SQUASHED = 2.0**-24  # A transform this flat has no inverse that could lead a single ray.
_ALONE = 32  # A mesh with one part in so many of all the stored faces has parcels of its own.


@dataclass
class _History:
    """What earlier poses of a graph have shown. It changes a frame's cost, and never its bits."""

    moved: Mask
    bakes: int = 0
    key: bytes = b""
    baked: Mesh | None = None


_histories: weakref.WeakKeyDictionary[Graph, _History] = weakref.WeakKeyDictionary()


class Instancing(NamedTuple):
    placed: Placements  # one for each instance; the baked meshes are among them
    instances: Instances
    runs: Runs
    material_ids: Ids  # from each instance's FIRST_MATERIAL on, for its mesh's own materials


def plain_mesh(assembly: Assembly) -> Mesh | None:
    """The one mesh of triangles that all of it is baked into, if it is."""
    chosen, baked = assembly.template(_BAKED)
    return baked if chosen.all() and not baked.sphere_count else None


def _moved(placed: Placements, rest: Placements) -> Mask:
    depth = min(placed.chains.shape[1], rest.chains.shape[1])
    moved = (placed.chains[:, :depth] != rest.chains[:, :depth]).any(axis=(1, 2))
    return moved | (placed.steps != rest.steps) | (placed.per_mesh("is_fleeting") != 0)


def _chosen(assembly: Assembly, history: _History) -> Mask:
    placed, rest = assembly.placed, assembly.rest.placed
    weight = np.maximum(placed.sizes, placed.per_mesh("vertex_count") // 3)
    small = weight * np.bincount(placed.mesh)[placed.mesh] <= _SMALL
    chosen = (weight <= TINY) | small & (len(np.unique(placed.mesh[small])) > _MANY)
    large = np.flatnonzero(~chosen)
    if placed is not rest:
        if (chosen & (moved := _moved(placed, rest)) & ~history.moved).any():
            history.bakes += 1
            history.moved |= moved | (history.bakes >= _MOST_BAKES)
        chosen &= ~history.moved
    most, _, least = np.moveaxis(np.linalg.svd(placed.linear[large], compute_uv=False), -1, 0)
    chosen[large] = (least < most * _SQUASHED).any(axis=1)
    order = np.flatnonzero(chosen)[np.argsort(weight[chosen], kind="stable")]
    chosen[order[np.cumsum(weight[order]) > _MOST_BAKED]] = False
    return chosen


def _baked(assembly: Assembly) -> tuple[Mask, Mesh]:
    """The last one made for a graph is used again, if it is still right."""
    placed = assembly.placed
    history = _histories.setdefault(assembly.posture.graph, _History(placed.sizes < 0))
    own = placed.only(chosen := _chosen(assembly, history))
    digest = hashlib.sha256(chosen.tobytes() + own.chains.tobytes())
    digest.update("".join(mesh.token for mesh in own.meshes).encode())
    key, baked = history.key, history.baked
    if baked is None or key != digest.digest():
        ids = frozen(runs(placed.starts[:-1][chosen], own.sizes).astype(np.int32))
        baked = flatten(own).marked(scene_ids=ids, part_starts=own.vertex_starts, is_fleeting=True)
        history.key, history.baked = digest.digest(), baked
    return chosen, baked


def _instancing(assembly: Assembly) -> Instancing:
    whole, (chosen, baked) = assembly.placed, assembly.template(_BAKED)
    kept = ~chosen & (whole.sizes > 0)
    pieces = [piece for piece in baked.pieces if piece.id_count or not kept.any()]
    placed = _with_pieces(whole.only(kept), pieces)
    tables: list[Array] = [np.arange(len(placed.materials)), *placed.material_ids]
    firsts = starts_of([*map(len, tables)])[1:]
    words = np.zeros((len(placed.mesh), WORDS), np.int32)
    words[: kept.sum(), FIRST_ID] = whole.starts[:-1][kept]
    words[:, MESH], words[:, STEPS], words[:, MIRRORED] = placed.mesh, placed.steps, placed.mirrored
    words[:, SPHERES], words[:, FIRST_OBJECT] = placed.of_spheres, placed.first_object
    words[:, PAINTED] = painted = placed.paint >= 0
    words[:, FIRST_MATERIAL] = np.where(painted, placed.paint, firsts[placed.mesh])
    # A sphere's centre ± its radius was rounded.
    boxes = np.nextafter(
        placed.boxes,
        [[-np.inf], [np.inf]],
        out=placed.boxes.copy(),
        where=placed.of_spheres[:, None, None],
    )
    instances = Instances(frozen(words), frozen(np.ascontiguousarray(placed.chains)), frozen(boxes))
    runs = _runs(whole, kept, len(placed.mesh) - 1)
    return Instancing(placed, instances, runs, frozen(np.concatenate(tables).astype(np.int32)))


def _with_pieces(placed: Placements, pieces: list[Mesh]) -> Placements:
    """The placements, and one more for each piece, which is in world space already."""
    count, meshes = len(pieces), [*placed.meshes, *pieces]
    return replace(
        placed,
        meshes=meshes,
        mesh=np.append(placed.mesh, np.arange(len(placed.meshes), len(meshes))),
        chains=np.concatenate(
            [placed.chains, np.tile(IDENTITY, (count, placed.chains.shape[1], 1))]
        ),
        first_object=np.pad(placed.first_object, (0, count)),
        paint=np.pad(placed.paint, (0, count), constant_values=-1),
    )


def _runs(whole: Placements, kept: Mask, last: int) -> Runs:
    """Neighbours that were baked together make one run. The baked spheres are instance `last`."""
    owners, firsts = np.cumsum(kept) - 1, np.zeros(len(kept), np.intp)
    for of_spheres, owner in (False, kept.sum()), (True, last):
        baked = ~kept & (whole.of_spheres == of_spheres)
        owners[baked], firsts[baked] = owner, starts_of(whole.sizes[baked])[:-1]
    runs = np.array([whole.starts[:-1], owners, firsts - whole.starts[:-1]], np.int32)[
        :, whole.sizes > 0
    ]
    runs = runs[:, np.diff(runs[1], prepend=-1) != 0]
    return Runs(*(frozen(np.ascontiguousarray(column)) for column in runs))


def _is_lasting(mesh: Mesh) -> bool:
    """Whether every pose of a scene has it as it is, and none has it baked."""
    return not mesh.is_fleeting and mesh.id_count > _SMALL


def shelve(entries: Sequence[tuple[Mesh, Resource]]) -> Shelving:
    """Resources of meshes, in parcels that other scenes with those meshes will find again."""
    stored = sum(mesh.id_count for mesh, _ in entries if _is_lasting(mesh))
    groups: dict[object, list[int]] = {}
    for number, (mesh, _) in enumerate(entries):
        alone = len(mesh.scene_ids) or (_is_lasting(mesh) and mesh.id_count * _ALONE >= stored)
        kind = mesh.is_fleeting, _is_lasting(mesh)
        groups.setdefault(number if alone else kind, []).append(number)

    def parcel(own: list[tuple[Mesh, Resource]]) -> Parcel[list]:
        key = tuple((mesh.token, resource) for mesh, resource in own)
        return shared(key, lambda: [mesh.template(resource) for mesh, resource in own])

    parcels = tuple(parcel([entries[k] for k in own]) for own in groups.values())
    return Shelving(parcels, np.argsort([k for own in groups.values() for k in own]))


_BAKED = Resource(_baked)
INSTANCING = Resource(_instancing)

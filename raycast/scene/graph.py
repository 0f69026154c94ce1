"""The scene graph: nodes as users build them, and the same as a table with a row for each place."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats, Indices, cached, frozen
from raycast.errors import InputError
from raycast.scene.animation import Rig, product
from raycast.scene.geometry import MAX_IDS, Geometry
from raycast.scene.material import Material
from raycast.scene.mesh import Mesh
from raycast.validation import LARGEST, affine, is_finite

MAX_NODES = 250_000
MAX_NESTING = 256
MAX_PLACEMENTS = 5_000_000  # with those inside scenes that are placed as meshes
MAX_OBJECTS = 50_000_000
MAX_NAME_CHARACTERS = 100_000_000  # in the paths of all objects together


class _Size(NamedTuple):
    """What a node expands to."""

    faces: int = 0
    vertices: int = 0
    nodes: int = 0
    objects: int = 0
    characters_of_names: int = 0
    levels: int = 0
    placements: int = 0


_LIMITS = _Size(
    MAX_IDS, 3 * MAX_IDS, MAX_NODES, MAX_OBJECTS, MAX_NAME_CHARACTERS, MAX_NESTING, MAX_PLACEMENTS
)


class Placeable(Protocol):
    """Any `Scene`. Only its geometry is placed."""

    @property
    def geometry(self) -> Geometry: ...


@dataclass(frozen=True, eq=False)
class Node:
    """A named place in a scene graph, for `Scene.from_nodes`.

    One mesh, or one node, may be used in many places. A node cannot change, so a graph cannot hold
    a cycle.

    Attributes:
        name: Its part of an object's path.
        mesh: The scene that is placed here, or None.
        transform: The 4×4 matrix from this node to its parent.
        children: The nodes that move with this one.
        material: A material that replaces the mesh's own, here and below.
    """

    name: str
    mesh: Placeable | None = None
    _: KW_ONLY
    transform: ArrayLike = ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1))
    children: Sequence["Node"] = ()
    material: Material | None = None
    _size: _Size = field(init=False, repr=False)

    def __post_init__(self) -> None:
        matrix = affine(self.transform, f"the transform of node {self.name!r}")
        children = tuple(self.children) if isinstance(self.children, Iterable) else (None,)
        geometry = getattr(self.mesh, "geometry", None)
        for valid, rule in (
            (isinstance(self.name, str), "its name must be a string"),
            (self.mesh is None or isinstance(geometry, Geometry), "its mesh must be a Scene"),
            (isinstance(self.material, Material | None), "its material must be a Material"),
            (all(isinstance(c, Node) for c in children), "its children must be a list of Nodes"),
        ):
            if not valid:
                raise InputError(f"node {self.name!r}: {rule}")
        size = _measure(self.name, geometry, children)
        for what, found, limit in zip(size._fields, size, _LIMITS, strict=True):
            if found > limit:
                where = f"node {self.name[:80]!r}" if self.name else "the graph"
                what = what.replace("_", " ")
                raise InputError(f"{where} expands to {found:,} {what}; the limit is {limit:,}")
        vars(self).update(transform=frozen(matrix), children=children, _size=size)


def _measure(name: str, mesh: Geometry | None, children: Sequence[Node]) -> _Size:
    own = _Size()
    if mesh:
        names = mesh.object_names
        own = _Size(
            mesh.id_count,
            mesh.vertex_count,
            0,
            len(names),
            sum(map(len, names)),
            0,
            mesh.placement_count,
        )
    sizes = [own, *(child._size for child in children)]
    total = _Size(*map(sum, zip(*sizes, strict=True)))
    return total._replace(
        nodes=total.nodes + 1,
        characters_of_names=total.characters_of_names + total.objects * (len(name) + 1),
        levels=max(size.levels for size in sizes) + 1,
    )


class Row(NamedTuple):
    """A node at one of its places in the graph."""

    parent: int  # an earlier row, or -1
    transform: Floats
    name: str = ""  # by which it can be moved, if at all
    path: str = ""  # of its mesh's objects
    mesh: Geometry | None = None
    material: Material | None = None


class Graph:
    """What stays the same while a scene moves. `holders` are the rows that have a mesh."""

    def __init__(self, rows: Sequence[Row], rig: Rig | None = None) -> None:
        self.rig = rig or Rig()
        self.names, self.paths = [row.name for row in rows], [row.path for row in rows]
        self.parents = np.array([row.parent for row in rows], np.intp)
        self.transforms = np.reshape([row.transform for row in rows], (-1, 4, 4))
        self.holders = np.flatnonzero([row.mesh is not None for row in rows])
        held = [(row.path, row.mesh, row.material) for row in rows if row.mesh is not None]
        self._nested = np.flatnonzero([not isinstance(own, Mesh) for _, own, _ in held])
        if (count := sum(own.id_count for _, own, _ in held)) > MAX_IDS:
            raise InputError(f"the graph expands to {count:,} faces; the limit is {MAX_IDS:,}")
        self._label(held)

    def _label(self, held: list[tuple[str, Geometry, Material | None]]) -> None:
        """Objects are named by their paths, such as `table/cup`."""
        names: list[str] = []
        materials: dict[Material, int] = {}
        firsts, paints, seen = [], [], set()
        for path, mesh, paint in held:
            firsts.append(len(names))
            single = len(mesh.object_names) == 1 and path
            names += [path] if single else [joined(path, name) for name in mesh.object_names]
            paints.append(
                materials.setdefault(paint, len(materials)) if paint and mesh.materials else -1
            )
            if not paint and mesh not in seen:
                seen.add(mesh)
                for own in mesh.materials:
                    materials.setdefault(own, len(materials))
        self.object_names, self.materials = tuple(names), tuple(materials)
        self.first_object, self.paint = np.array(firsts, np.intp), np.array(paints, np.intp)

    @cached
    def rows_named(self) -> dict[str, list[int]]:
        return _by_name(self.names, range(len(self.names)))

    @cached
    def holders_at(self) -> dict[str, list[int]]:
        """By path, those whose meshes have nodes of their own."""
        paths = (self.paths[row] + "/" for row in self.holders[self._nested])
        return _by_name(paths, self._nested.tolist())

    @cached
    def _levels(self) -> list[Indices]:
        depths: list[int] = []
        for parent in self.parents.tolist():
            depths.append(depths[parent] + 1 if parent >= 0 else 0)
        return np.split(
            np.argsort(depths, kind="stable"), np.cumsum(np.bincount(depths or [0]))[:-1]
        )

    def in_world(self, transforms: Floats) -> Floats:
        """Each row's transform to the world, from those to the parents."""
        world = np.tile(np.eye(4), (len(transforms) + 1, 1, 1))
        with np.errstate(all="ignore"):
            for rows in self._levels:
                world[rows] = product(world[self.parents[rows]], transforms[rows])
        if not is_finite(world):
            path = self.paths[np.argmin((np.abs(world) <= LARGEST).all(axis=(1, 2)))]
            raise InputError(
                f"the transforms down to node {path!r} multiply to more than {LARGEST:g}"
            )
        return world[:-1]


def _by_name(names: Iterable[str], numbers: Iterable[int]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for name, number in zip(names, numbers, strict=True):
        found.setdefault(name, []).append(number)
    found.pop("", None)
    return found


def rows_of(nodes: Sequence[Node]) -> list[Row]:
    """Depth first."""
    rows: list[Row] = []

    def visit(node: Node, parent: int, path: str, material: Material | None) -> None:
        path, material, own = joined(path, node.name), node.material or material, len(rows)
        mesh, matrix = node.mesh.geometry if node.mesh else None, np.asarray(node.transform)
        rows.append(Row(parent, matrix, node.name and path, path, mesh, material))
        for child in node.children:
            visit(child, own, path, material)

    for root in Node("", children=nodes).children:
        visit(root, -1, "", None)
    return rows


def joined(path: str, name: str) -> str:
    return f"{path}/{name}" if path and name else path or name

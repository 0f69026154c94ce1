"""The scene graph, and its flattening into world-space triangles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Array, Floats, Ids, frozen
from raycast.errors import InputError
from raycast.scene.attributes import Attribute
from raycast.scene.geometry import Geometry
from raycast.scene.material import Material
from raycast.validation import LARGEST, affine

MAX_NODES = 250_000
MAX_NESTING = 256
MAX_EXPANDED = 50_000_000
"""Triangles, and vertices, of a flattened graph. A few lines of a file can ask for any number."""
MAX_NAME_CHARACTERS = 100_000_000  # in the paths of all objects together


class _Size(NamedTuple):
    """What a node expands to."""

    triangles: int = 0
    vertices: int = 0
    nodes: int = 0
    objects: int = 0
    characters_of_names: int = 0
    levels: int = 0


_LIMITS = _Size(
    MAX_EXPANDED, MAX_EXPANDED, MAX_NODES, MAX_EXPANDED, MAX_NAME_CHARACTERS, MAX_NESTING
)


class Mesh(Protocol):
    """Any `Scene`. Only its geometry is placed."""

    @property
    def geometry(self) -> Geometry: ...


@dataclass(frozen=True, eq=False)
class Node:
    """A named place in a scene. One mesh, or one node, may be used in many places.

    A node cannot change, so a graph cannot hold a cycle, and its size is known before it expands.
    """

    name: str
    mesh: Mesh | None = None
    _: KW_ONLY
    transform: ArrayLike = ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1))  # to the parent
    children: Sequence["Node"] = ()
    material: Material | None = None  # replaces the mesh's own, here and below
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
        tables = [found.values for found in (mesh.normals, mesh.uvs, mesh.colors) if found]
        vertices, names = max([len(mesh.vertices), *map(len, tables)]), mesh.object_names
        own = _Size(len(mesh.faces), vertices, 0, len(names), sum(map(len, names)))
    sizes = [own, *(child._size for child in children)]
    total = _Size(*map(sum, zip(*sizes, strict=True)))
    return total._replace(
        nodes=total.nodes + 1,
        characters_of_names=total.characters_of_names + total.objects * (len(name) + 1),
        levels=max(size.levels for size in sizes) + 1,
    )


class _Placed(NamedTuple):
    path: str
    mesh: Geometry
    world_from_mesh: Floats
    material: Material | None


def flatten(nodes: Sequence[Node]) -> Geometry:
    """The meshes in depth-first order. Objects are named by their paths, such as `table/cup`."""
    placed = list(_walk(Node("", children=nodes), "", np.eye(4), None))
    meshes = [part.mesh for part in placed]
    orders = [[0, 2, 1] if _is_mirrored(part) else [0, 1, 2] for part in placed]
    names: list[str] = []
    materials: dict[Material, int] = {}
    objects, painted = [], []
    for path, mesh, _, material in placed:
        objects.append(mesh.face_object + len(names))
        single = len(mesh.object_names) == 1 and path
        names += [path] if single else [_join(path, name) for name in mesh.object_names]
        ids = [materials.setdefault(material or own, len(materials)) for own in mesh.materials]
        painted.append(np.array(ids, np.int32)[mesh.face_material])

    def merged(tables: list[Array], indices: list[Ids], width: int) -> tuple[Array, Ids]:
        """Stack tables, and move each mesh's indices to its part of the stack."""
        starts = np.cumsum([0, *map(len, tables)]).tolist()
        moved = [
            np.where(index < 0, -1, index + start)[:, order]
            for index, start, order in zip(indices, starts, orders, strict=False)
        ]
        return np.concatenate([np.zeros((0, width)), *tables]), _stack(moved, 3)

    def attribute(found: list[Attribute | None], width: int) -> Attribute | None:
        tables = [own.values if own else np.zeros((0, width)) for own in found]
        pairs = zip(found, meshes, strict=True)
        indices = (own.index if own else np.full_like(mesh.faces, -1) for own, mesh in pairs)
        return Attribute(*merged(tables, list(indices), width)) if any(found) else None

    with np.errstate(all="ignore"):  # The scene refuses what overflows, by name.
        vertices, faces = merged([*map(_vertices, placed)], [mesh.faces for mesh in meshes], 3)
    return Geometry(
        vertices=vertices,
        faces=faces,
        source_face=_stack([mesh.source_face for mesh in meshes]),
        face_object=_stack(objects),
        object_names=tuple(names),
        face_material=_stack(painted),
        materials=tuple(materials),
        normals=attribute([*map(_normals, placed)], 3),
        uvs=attribute([mesh.uvs for mesh in meshes], 2),
        colors=attribute([None if part.material else part.mesh.colors for part in placed], 4),
    )


def _walk(
    node: Node, path: str, world_from_parent: Floats, material: Material | None
) -> Iterator[_Placed]:
    # Not `@`, whose last bits vary with the processor.
    world_from_node = (world_from_parent[:, :, None] * np.asarray(node.transform)).sum(axis=1)
    path, material = _join(path, node.name), node.material or material
    if not (np.abs(world_from_node) <= LARGEST).all():
        raise InputError(f"the transforms down to node {path!r} multiply to more than {LARGEST:g}")
    if node.mesh:
        yield _Placed(path, node.mesh.geometry, world_from_node, material)
    for child in node.children:
        yield from _walk(child, path, world_from_node, material)


def _join(path: str, name: str) -> str:
    return f"{path}/{name}" if path and name else path or name


def _stack(parts: list[Ids], *shape: int) -> Ids:
    return np.concatenate([np.zeros((0, *shape), np.int32), *parts])


def _is_mirrored(part: _Placed) -> bool:
    """A mirror reverses winding, so its corners are swapped back to keep the front outside."""
    with np.errstate(all="ignore"):  # A plain determinant would underflow.
        return bool(np.linalg.slogdet(part.world_from_mesh[:3, :3]).sign < 0)


def _vertices(part: _Placed) -> Floats:
    """Summed in a fixed order, since a matrix product's last bits vary with the processor."""
    (x, y, z), columns = part.mesh.vertices.T[..., None], part.world_from_mesh[:3].T
    return x * columns[0] + y * columns[1] + z * columns[2] + columns[3]


def _normals(part: _Placed) -> Attribute | None:
    """Normals turn by the cofactor matrix, which exists even where a node is squashed flat."""
    if part.mesh.normals is None:
        return None
    x, y, z = part.world_from_mesh[:3, :3].T
    cofactors = np.array([np.cross(y, z), np.cross(z, x), np.cross(x, y)])
    turned = part.mesh.normals.values @ (-cofactors if _is_mirrored(part) else cofactors)
    turned /= np.maximum(np.linalg.norm(turned, axis=1, keepdims=True), np.finfo(float).tiny)
    return part.mesh.normals._replace(values=turned)

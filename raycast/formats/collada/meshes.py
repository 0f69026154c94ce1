"""A <geometry> as a scene, with an object for each of its primitives."""

from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from raycast.arrays import Floats
from raycast.files import warn
from raycast.formats.collada.document import Document, child, error, indices, numbers, place, whole
from raycast.formats.meshes.polygons import (
    Corners,
    Groups,
    check_used_vertices,
    file_colors,
    plain_material,
    polygon_scene,
)
from raycast.formats.meshes.triangulate import Integers, strip
from raycast.scene.ears import MAX_CORNERS, clip_ears, flattened, vector_area
from raycast.scene.material import Material
from raycast.scene.scene import Scene

Bindings = Mapping[str, tuple[Material | None, str | None]]
"""For each symbol that primitives use: a material, and the set of UVs that it reads."""

_SURFACES = ("triangles", "polylist", "polygons", "tristrips", "trifans")
_WIDTHS = {"POSITION": 3, "NORMAL": 3, "TEXCOORD": 2, "COLOR": 3}


class _Input(NamedTuple):
    source: Element
    offset: int  # of its index, among those of a corner


class _Primitive(NamedTuple):
    element: Element
    sizes: Integers  # of its polygons
    corners: Integers  # (K, indices of a corner)
    inputs: dict[str, _Input]
    material: Material


def read_geometry(document: Document, geometry: Element, bindings: Bindings) -> Scene | None:
    """None if it has only lines."""
    if (mesh := geometry.find("mesh")) is None:
        warn(document.path, f"{place(geometry)} is left out: only meshes are supported")
        return None
    shared = _inputs(document, child(mesh, "vertices"), None)
    if "POSITION" not in shared:
        raise error(mesh, "has no positions")
    source = shared["POSITION"].source
    vertices = _table(source, "POSITION")
    surfaces = (own for own in mesh if own.tag in _SURFACES and not _is_empty(own))
    found = (_primitive(document, own, shared, vertices, bindings) for own in surfaces)
    if not (parts := [part for part in found if (part.sizes >= 3).any()]):
        return None
    owners = np.repeat(np.arange(len(parts)), [len(part.sizes) for part in parts])
    return polygon_scene(
        document.path,
        vertices,
        np.concatenate([part.sizes for part in parts]),
        np.concatenate([part.corners[:, part.inputs["POSITION"].offset] for part in parts]),
        lambda polygon: place(parts[owners[polygon]].element),
        vertex_place=lambda _: place(source),
        objects=Groups([geometry.get("id", "")] * len(parts), owners),
        materials=Groups([part.material for part in parts], owners),
        normals=_attribute(document, parts, "NORMAL"),
        uvs=_attribute(document, parts, "TEXCOORD"),
        colors=_attribute(document, parts, "COLOR"),
    )


def _is_empty(primitive: Element) -> bool:
    return not whole(primitive, "count", 0) and not "".join(primitive.itertext()).strip()


def _inputs(document: Document, owner: Element, uv_set: str | None) -> dict[str, _Input]:
    """The first input of each kind that is read; of the UVs, the set that is asked for."""
    found: dict[str, _Input] = {}
    for own in owner.findall("input"):
        semantic = own.get("semantic", "")
        chosen = semantic == "TEXCOORD" and uv_set is not None and own.get("set") == uv_set
        if semantic in _WIDTHS and (semantic not in found or chosen):
            source = document.follow(own, "source", "source")
            found[semantic] = _Input(source, whole(own, "offset", 0))
    return found


def _table(source: Element, semantic: str) -> Floats:
    values, width = numbers(child(source, "float_array")), _WIDTHS[semantic]
    accessor = child(source, "technique_common/accessor")
    start, stride = whole(accessor, "offset", 0), whole(accessor, "stride", 1)
    if stride < width:
        raise error(accessor, f"has a stride of {stride}, but {semantic} needs {width} numbers")
    count = len(values[start:]) // stride
    if semantic == "POSITION" and count < whole(accessor, "count", 0):
        raise error(accessor, f"promises {whole(accessor, 'count'):,} positions, but has {count:,}")
    table = values[start : start + count * stride].reshape(count, stride)
    named = [k for k, own in enumerate(accessor.findall("param")[:stride]) if own.get("name")]
    if len(named) >= width:  # A column without a name is one to pass over.
        table = table[:, named]
    return file_colors(table[:, :4]).astype(float) if semantic == "COLOR" else table[:, :width]


def _primitive(
    document: Document,
    element: Element,
    shared: dict[str, _Input],
    vertices: Floats,
    bindings: Bindings,
) -> _Primitive:
    material, uv_set = bindings.get(element.get("material", ""), (None, None))
    offset = whole(child(element, "input[@semantic='VERTEX']"), "offset", 0)
    inputs = {name: own._replace(offset=offset) for name, own in shared.items()}
    inputs = inputs | _inputs(document, element, uv_set) | {"POSITION": inputs["POSITION"]}
    width = 1 + max(whole(own, "offset", 0) for own in element.findall("input"))
    polygons = [_polygons(element, own, width, offset, vertices) for own in element]
    sizes, corners = (np.concatenate(parts) for parts in zip(*polygons, strict=True))
    promised = whole(element, "count", 0)
    count = len(element.findall(".//p")) if element.tag == "polygons" else len(sizes)
    if count < promised and element.tag in ("triangles", "polylist", "polygons"):
        warn(document.path, f"{place(element)} promises {promised:,} faces, but has {count:,}")
    return _Primitive(
        element, sizes, corners, inputs, material or plain_material("COLOR" in inputs)
    )


def _polygons(
    primitive: Element, part: Element, width: int, offset: int, vertices: Floats
) -> tuple[Integers, Integers]:
    """The sizes and corners of the polygons that one child of a primitive holds."""
    rings = [_corners(own, width) for own in part.iter() if own.tag in ("p", "h")]
    corners = np.concatenate([np.zeros((0, width), int), *rings])
    if primitive.tag == "polylist" and rings:
        sizes = indices(child(primitive, "vcount"))
        if sizes.min(initial=0) < 0 or sizes.sum() != len(corners):
            raise error(part, f"has {len(corners):,} corners, but <vcount> lists {sizes.sum():,}")
        return sizes, corners
    if part.tag == "ph":
        picks = _around_holes(part, vertices, corners[:, offset], [len(ring) for ring in rings])
    elif primitive.tag == "tristrips":
        picks = strip(len(corners))
    elif primitive.tag == "trifans":
        picks = np.outer(range(1, len(corners) - 1), [0, 1, 1]).astype(int) + np.array([0, 0, 1])
    elif primitive.tag == "triangles" and len(corners) % 3:
        raise error(part, f"has {len(corners):,} corners, which do not make whole triangles")
    elif primitive.tag == "triangles":
        picks = np.arange(len(corners)).reshape(-1, 3)
    else:
        picks = np.arange(len(corners)).reshape(min(len(corners), 1), len(corners))
    return np.full(len(picks), picks.shape[1]), corners[picks.ravel()]


def _corners(element: Element, width: int) -> Integers:
    if len(values := indices(element)) % width:
        raise error(element, f"has {len(values):,} indices, but each corner needs {width}")
    return values.reshape(-1, width)


def _around_holes(element: Element, vertices: Floats, ids: Integers, sizes: list[int]) -> Integers:
    """(N, 3) positions among the corners of an outline and its holes."""
    if len(ids) > MAX_CORNERS or min(sizes, default=0) < 3:
        raise error(
            element, f"must have 3 corners in each ring, and at most {MAX_CORNERS:,} in all"
        )
    if not 0 <= ids.min() <= ids.max() < len(vertices):
        raise error(element, f"uses a vertex that is not among the {len(vertices):,}")
    check_used_vertices(vertices, ids, lambda _: place(element))
    points = vertices[ids] - vertices[ids[0]]
    return clip_ears(flattened(points, vector_area(points[: sizes[0]])), np.cumsum(sizes).tolist())


def _attribute(document: Document, parts: list[_Primitive], semantic: str) -> Corners | None:
    """The sources of all the primitives, stacked."""
    tables: list[Floats] = []
    spans: dict[Element, tuple[int, int]] = {}
    slots = []
    for part in parts:
        if semantic not in part.inputs:
            slots.append(np.full(len(part.corners), -1))
            continue
        source, offset = part.inputs[semantic]
        if source not in spans:
            table = _table(source, semantic)
            spans[source] = sum(map(len, tables)), len(table)
            tables.append(table)
        (start, count), own = spans[source], part.corners[:, offset]
        known = (own >= 0) & (own < count)
        if len(bad := own[~known & (own != -1)]):  # Exporters write -1 for "none".
            cause = f"uses {semantic} {bad[0]} of {count}; such corners go without"
            warn(document.path, f"{place(part.element)} {cause}")
        slots.append(np.where(known, start + own, -1))
    return Corners(np.concatenate(tables), np.concatenate(slots)) if tables else None

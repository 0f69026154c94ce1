"""Object tables, which become the nodes of a scene graph."""

import functools
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from raycast.arrays import Floats
from raycast.camera import transforms
from raycast.camera.vectors import positive
from raycast.errors import InputError
from raycast.formats.meshes.points import Radius
from raycast.formats.scene_file import keys
from raycast.formats.scene_file.keys import Kind, arguments, at, checked, mistake
from raycast.scene import shapes
from raycast.scene.graph import Node
from raycast.scene.material import Material, as_shade
from raycast.scene.scene import Scene
from raycast.validation import choice, shaped

MAX_DEPTH = 64  # of children and parts within each other
MAX_SHAPE_TRIANGLES = 10_000_000  # in all distinct shapes, which are made before nodes count them
_SOURCES = ("shape", "mesh", "spheres", "use")
_PLACEMENT = {
    "position": keys.VECTOR,
    "rotation": Kind(keys.VECTOR.annotation | dict[str, Any], "3 angles, or an axis and an angle"),
    "scale": keys.NUMBERS,
    "mirror": keys.AXIS,
    "matrix": keys.ARRAY,
}
_PART = (
    dict.fromkeys((*_SOURCES, "material"), keys.TEXT)
    | _PLACEMENT
    | {"children": keys.TABLES, "spheres": keys.ARRAY}
)
_WITH = {  # the keys that go with a source
    "mesh": {"radius": keys.NUMBER},
    "spheres": {
        "radius": keys.required(keys.NUMBERS),
        "colors": keys.Kind(list[Any], "a colour for each sphere"),
    },
}
_TURN = {"axis": keys.required(keys.AXIS), "angle": keys.required(keys.NUMBER)}


class Builder:
    """Makes each part, shape and mesh once, so a graph's size is known before it is expanded."""

    def __init__(
        self,
        path: Path,
        parts: dict[str, Any],
        materials: dict[str, Material],
        load_mesh: Callable[[Path, Radius], Scene],
    ) -> None:
        self._path, self._tables, self._materials = path, parts, materials
        self._load_mesh = functools.cache(load_mesh)
        self._parts: dict[str, Node] = {}
        self._unfinished: list[str] = []
        self._shapes: dict[str, Scene] = {}
        self._shape_triangles = 0

    def objects(
        self, tables: list[object], where: str, depth: int = 0, beside: Sequence[Node] = ()
    ) -> list[Node]:
        """Siblings. Those of one name are numbered from the second on: leg, leg.2, leg.3."""
        seen = Counter(_names(beside) if tables else ())
        return [self._node(table, f"{where}[{i}]", depth, seen) for i, table in enumerate(tables)]

    def part(self, name: str, depth: int = 0) -> Node:
        """A part's node has no name, so that paths show the name it is used under."""
        if name in self._unfinished:
            cycle = " -> ".join([*self._unfinished[self._unfinished.index(name) :], name])
            raise InputError(f"a part cannot contain itself: {cycle}")
        if name not in self._parts:
            table = self._tables[choice(name, "part", self._tables)]
            self._unfinished.append(name)
            self._parts[name] = self._node(table, f"parts.{name}", depth, None)
            self._unfinished.pop()
        return self._parts[name]

    def _node(self, table: object, where: str, depth: int, siblings: Counter[str] | None) -> Node:
        if depth > MAX_DEPTH:
            raise mistake(where.split(".children")[0], f"is nested more than {MAX_DEPTH} deep")
        shape_keys = _shape_keys(table, where)
        named = {} if siblings is None else {"name": keys.TEXT}
        values = checked(table, named | _PART | shape_keys, where)
        if len(sources := [key for key in _SOURCES if key in values]) > 1:
            raise mistake(where, f"has both {sources[0]} and {sources[1]}; make one a child")
        mesh, material = None, None
        children: list[Node] = []
        if "shape" in values:
            options = {key: values[key] for key in shape_keys if key in values}
            with at(where):
                mesh = self._shape(values["shape"], options)
        if "mesh" in values:
            with at(where):
                radius = positive(values["radius"], "radius") if "radius" in values else "auto"
            with at(f"{where}.mesh"):
                mesh = self._load_mesh(keys.named_file(self._path, values["mesh"]), radius)
        if "spheres" in values:
            with at(where):
                colors = (
                    [as_shade(own, "colors") for own in values["colors"]]
                    if "colors" in values
                    else None
                )
                mesh = Scene.from_spheres(values["spheres"], values["radius"], colors)
        if "use" in values:
            with at(f"{where}.use"):
                children.append(self.part(values["use"], depth + 1))
        if "material" in values:
            with at(f"{where}.material"):
                material = self._materials[choice(values["material"], "material", self._materials)]
        tables = values.get("children", [])
        children += self.objects(tables, f"{where}.children", depth + 1, beside=children)
        name = "" if siblings is None else _name(values, siblings)
        with at(where):
            matrix = _placement(values, where)
            return Node(name, mesh, transform=matrix, children=children, material=material)

    def _shape(self, name: str, options: dict[str, Any]) -> Scene:
        if (key := json.dumps([name, options], sort_keys=True)) not in self._shapes:
            self._shapes[key] = getattr(shapes, name)(**options)
            self._shape_triangles += self._shapes[key].face_count
            if self._shape_triangles > MAX_SHAPE_TRIANGLES:
                raise InputError(
                    f"the different shapes have more than {MAX_SHAPE_TRIANGLES:,} triangles; "
                    "use fewer segments, or scale one shape"
                )
        return self._shapes[key]


def _shape_keys(table: object, where: str) -> dict[str, Kind]:
    if not isinstance(table, dict):
        return {}
    if table.get("shape") is None:
        return next((own for key, own in _WITH.items() if table.get(key) is not None), {})
    with at(f"{where}.shape"):
        return arguments(getattr(shapes, choice(table["shape"], "shape", shapes.__all__)))


def _names(nodes: Sequence[Node]) -> Iterator[str]:
    """The first steps of the paths through some nodes. A part has no name of its own."""
    for node in nodes:
        yield from [node.name] if node.name else _names(node.children)


def _name(values: dict[str, Any], siblings: Counter[str]) -> str:
    stem = PureWindowsPath(values.get("mesh", "")).stem
    other = "spheres" if "spheres" in values else "group"
    name = base = values.get("name") or values.get("shape") or values.get("use") or stem or other
    while siblings[name]:
        siblings[base] += 1
        name = f"{base}.{siblings[base]}"
    siblings[name] = 1
    return name


def _placement(values: dict[str, Any], where: str) -> Floats:
    """Mirror, scale, turn, then move."""
    if "matrix" in values:
        if others := [key for key in _PLACEMENT if key in values and key != "matrix"]:
            raise InputError(f"has both matrix and {others[0]}; put one of them on a parent")
        return shaped(values["matrix"], "matrix", 4, 4)
    steps = []
    if "position" in values:
        steps.append(transforms.translate(shaped(values["position"], "position", 3)))
    if isinstance(rotation := values.get("rotation"), dict):
        steps.append(transforms.rotate(**checked(rotation, _TURN, f"{where}.rotation")))
    elif rotation:
        steps.append(transforms.euler(shaped(rotation, "rotation", 3)))
    if (scale := values.get("scale")) is not None:
        steps.append(transforms.scale(shaped(scale, "scale", 3) if np.ndim(scale) else scale))
    if "mirror" in values:
        steps.append(transforms.mirror(values["mirror"]))
    return transforms.compose(*steps) if steps else np.eye(4)

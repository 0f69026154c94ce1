"""The visual scene: where geometries stand. Skinned and morphed ones keep their bind shape."""

import math
import posixpath
import zipfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from raycast.arrays import Floats
from raycast.camera import transforms, vectors
from raycast.errors import FileError, InputError
from raycast.files import MAX_FILE_BYTES, read_bytes, reason, uri_file, warn
from raycast.formats.collada.document import Dangling, Document, child, error, numbers, place
from raycast.formats.collada.materials import Materials
from raycast.formats.collada.meshes import read_geometry
from raycast.formats.meshes.polygons import no_surface
from raycast.scene.graph import MAX_NESTING, Node
from raycast.scene.scene import Scene
from raycast.validation import affine

_PARTS = "node", "instance_node", "instance_geometry", "instance_controller"
_TRANSFORMS = {"matrix": 16, "translate": 3, "rotate": 4, "scale": 3, "lookat": 9, "skew": 7}


def read(path: Path) -> Scene:
    if path.suffix.lower() == ".zae":
        return _read_archive(path)
    return _scene(Document(path, read_bytes(path), lambda name: uri_file(path, name)))


def _read_archive(path: Path) -> Scene:
    """Its first .dae. Images are found by the ends of their names."""

    def unpack(member: zipfile.ZipInfo) -> bytes:
        if member.file_size > min(MAX_FILE_BYTES, 1000 * member.compress_size + 2**20):
            raise FileError(f"{path}: {member.filename} unpacks to far more than it can hold")
        return archive.read(member)

    def fetch(name: str) -> bytes:
        parts = posixpath.normpath(unquote(name).replace("\\", "/")).casefold().split("/")
        for tail in ("/" + "/".join(parts[start:]) for start in range(len(parts))):
            for member in archive.infolist():
                if f"/{member.filename}".casefold().endswith(tail):
                    return unpack(member)
        raise FileError(f"{name}: is not in the archive")

    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                if member.filename.lower().endswith(".dae"):
                    return _scene(Document(path, unpack(member), fetch))
    except (InputError, FileError, MemoryError):
        raise
    except Exception as fault:  # Archives raise many kinds.
        raise InputError(f"not a ZIP file, or a damaged one: {reason(fault)}") from None
    raise InputError("the archive holds no .dae file")


def _scene(document: Document) -> Scene:
    """Objects are named by their geometries: wheel, wheel_1, wheel_2."""
    if (chosen := document.root.find("scene/instance_visual_scene")) is not None:
        top = document.follow(chosen, "url", "visual_scene")
    else:
        top = child(document.root, "library_visual_scenes/visual_scene")
    if not (scene := Scene.from_nodes([_Graph(document).node(top, 0)])).face_count:
        raise no_surface()
    seen, names = Counter[str](), []
    for name in scene.object_names:
        names.append(f"{name}_{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return replace(scene, object_names=tuple(names))  # a copy for each placement


class _Graph:
    """Makes each node and mesh once, so a graph's size is known before it is expanded."""

    def __init__(self, document: Document) -> None:
        self._document, self._materials = document, Materials(document)
        self._nodes: dict[Element, Node] = {}
        self._meshes: dict[object, Scene | None] = {}

    def node(self, element: Element, depth: int) -> Node:
        if depth >= MAX_NESTING - 2:
            raise error(element, f"contains itself, or is nested more than {MAX_NESTING} deep")
        if element not in self._nodes:
            children = []
            for own in element:
                if own.tag in _PARTS and (part := self._part(own, depth + 1)):
                    children.append(part)
            steps = [_transform(own) for own in element if own.tag in _TRANSFORMS]
            matrix = transforms.compose(np.eye(4), *steps)
            self._nodes[element] = Node("", transform=matrix, children=children)
        return self._nodes[element]

    def _part(self, element: Element, depth: int) -> Node | None:
        try:
            if element.tag == "instance_node":
                element = self._document.follow(element, "url", "node")
            return self.node(element, depth) if element.tag == "node" else self._instance(element)
        except Dangling as fault:
            warn(self._document.path, f"a part is left out: {fault}")
            return None

    def _instance(self, instance: Element) -> Node:
        kinds = ("geometry", "controller")[:: 1 if instance.tag == "instance_geometry" else -1]
        target, matrix = self._document.follow(instance, "url", *kinds), np.eye(4)
        for _ in range(8):  # A skin may lie over a morph.
            if target.tag == "controller":
                deformer = child(target, "*[@source]")
                shapes = map(_transform, deformer.findall("bind_shape_matrix"))
                matrix = transforms.compose(matrix, *shapes)
                target = self._document.follow(deformer, "source", "geometry", "controller")
        if target.tag == "controller":
            raise error(target, "contains itself")
        bound = instance.iter("instance_material")
        bindings = {own.get("symbol", ""): self._materials.bound(own) for own in bound}
        if (key := (target, *bindings.items())) not in self._meshes:
            self._meshes[key] = read_geometry(self._document, target, bindings)
        return Node("", self._meshes[key], transform=matrix)


def _transform(element: Element) -> Floats:
    values = numbers(element, _TRANSFORMS.get(element.tag, 16))
    try:
        match element.tag:
            case "translate":
                return transforms.translate(values)
            case "scale":
                return transforms.scale(values)
            case "rotate":
                return transforms.rotate(values[:3], values[3]) if values[:3].any() else np.eye(4)
            case "lookat":
                eye, basis = vectors.pose(*values.reshape(3, 3))
                return np.vstack([np.column_stack([basis.T, eye]), (0, 0, 0, 1)])
            case "skew":
                return _skew(values[0], values[1:4], values[4:]) if values[0] else np.eye(4)
        return affine(values.reshape(4, 4), "it", rounding=1e-4)
    except InputError as fault:
        raise InputError(f"{place(element)}: {fault}") from None


def _skew(degrees: float, turned: Floats, along: Floats) -> Floats:
    """RenderMan's: a shear along one axis, which turns another towards it by an angle."""
    across = np.cross(np.cross(along, turned), along)
    if not 0 < (width := math.hypot(*across)) < math.inf:
        raise InputError("needs two axes that are not parallel")
    across, along = across / width, along / math.hypot(*along)
    before = math.atan2(turned @ along, turned @ across)
    if abs(after := before + math.radians(degrees)) >= math.pi / 2:
        raise InputError("turns its first axis past its second")
    matrix = np.eye(4)
    matrix[:3, :3] += (math.tan(after) - math.tan(before)) * np.outer(along, across)
    return matrix

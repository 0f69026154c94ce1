"""What was released stays, and the seams of the design hold."""

import ast
import json
import re
import typing
from pathlib import Path

import pytest

import raycast
from tests.interface import listing

ROOT = Path(__file__).parent.parent
RELEASED = json.loads((ROOT / "tests" / "interface.json").read_text())
SOURCES = [path for package in ("raycast", "bvh") for path in (ROOT / package).rglob("*.py")]


def narrowing(old, new):
    """Why a call that suited the old parameters may not suit the new, or None."""
    if new is None:
        return "it cannot be called"
    named = {name: (index, kind, default) for index, (name, kind, default) in enumerate(new)}
    for index, (name, kind, default) in enumerate(old):
        if name not in named:
            return f"{name} is gone"
        place, new_kind, new_default = named.pop(name)
        if kind != "KEYWORD_ONLY" and (place, new_kind) != (index, kind):
            return f"{name} has moved"
        follows_the_scene = (name, default, new_default) == ("up", "'y'", "None")  # Its own is y.
        if default is not None and new_default != default and not follows_the_scene:
            return f"{name} has another default"
    required = [k for k, (_, kind, default) in named.items() if not default and "VAR" not in kind]
    return f"{required[0]} is required" if required else None


def test_nothing_released_is_gone_or_narrower():
    now = listing()
    now |= {name.replace("(repeated)", "(value)"): None for name in now if "(repeated)" in name}
    assert not [name for name in RELEASED if name not in now]
    faults = {name: narrowing(old, now[name]) for name, old in RELEASED.items() if old is not None}
    assert not {name: why for name, why in faults.items() if why}


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("new", "why"),
    [
        ([A, B, ["c", "KEYWORD_ONLY", "None"]], None),
        ([A], "b is gone"),
        ([B, A], "a has moved"),
        ([A, ["b", "KEYWORD_ONLY", "1"]], "b has moved"),
        ([A, [*B[:2], "2"]], "b has another default"),
        ([A, B, ["c", "KEYWORD_ONLY", None]], "c is required"),
    ],
)
def test_each_way_to_narrow_is_noticed(new, why):
    assert narrowing([A, B], new) == why


def test_only_the_scene_package_reads_how_geometry_is_stored():
    outside = [path for path in SOURCES if path.parent != ROOT / "raycast" / "scene"]
    stored = re.compile(r"\b(scene|geometry)\.(vertices|faces)\b")
    assert not [path.name for path in outside if stored.search(path.read_text())]


def test_few_annotations_say_any():
    nodes = (node for path in SOURCES for node in ast.walk(ast.parse(path.read_bytes())))
    assert sum(isinstance(node, ast.Name) and node.id == "Any" for node in nodes) <= 200


def test_public_annotations_can_be_resolved():
    for function in raycast.render, raycast.scale, raycast.Renderer.__init__:
        assert "scheduler" in typing.get_type_hints(function)

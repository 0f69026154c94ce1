"""Write api.md and options.md from the docstrings and the commands:  python docs/make_reference.py

A test fails if either is out of date.
"""

import dataclasses
import enum
import functools
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

import raycast
import raycast.comparison
from raycast.cli import cli
from raycast.comparison.crosscheck import CrossCheck
from raycast.dataset.labels import Label
from raycast.dataset.visible_sets import PixelCounts
from raycast.frame.drawing import Drawing
from raycast.frame.flow import Flow
from raycast.frame.frame import Work
from raycast.scene.proximity import ClosestPoints
from raycast.scene.queries import AllHits, Hits
from raycast.scene.scene import Settings

# Each public name goes in one section. Results are not exported, but public functions return them.
SECTIONS: dict[str, list[str | type]] = {
    "Scenes": ["load", "Scene", Settings, "Node", "shapes", "transforms"],
    "Cameras": ["Camera", "load_cameras", "turntable", "sheet_cameras", "clipping"],
    "Rendering": ["render", "Renderer", "Frame", Work, "save", "load_frame"],
    "Appearance": ["Look", "Material", "Texture", "Light"],
    "Data sets": ["render_to_files", "annotate", Label, "flow", Flow, "load_bop"],
    "Visible sets": ["visible_faces", "visible_vertices", "pixel_counts", PixelCounts],
    "Results of queries": [Hits, AllHits, ClosestPoints],
    "Line drawings": ["line_drawing", Drawing, "save_svg"],
    "Checking": [
        *("cross_check", CrossCheck, "compare", "assert_matches", "explain"),
        *("conformance", "conformance_cases", "assert_conforms"),
        *(f"comparison.{own}" for own in raycast.comparison.__all__ if own not in raycast.__all__),
    ],
    "Scaling experiments": ["scale", "ScalingReport"],
    "Errors and warnings": [
        *("RaycastError", "InputError", "FileError", "WorkerError", "MissingExtraError"),
        *("RaycastWarning", "Interrupted"),
    ],
}
MADE = "<!-- make_reference.py writes this page from {}. Edit those, and run `make docs`. -->"


def signature(name: str, function: object) -> str:
    """Without types, which the text gives in words."""
    own = inspect.signature(function).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in own if p.name != "self" and p.name[0] != "_"]
    call = f"{name}{inspect.Signature(shown)}"
    return "```py\n" + textwrap.fill(call, 96, subsequent_indent="    ") + "\n```"


def described(name: str, value: object) -> str:
    text = inspect.cleandoc(value.__doc__ or "")
    if not text or text.startswith(f"{name.rpartition('.')[2]}("):  # A record makes up its own.
        raise SystemExit(f"{name} has no docstring")
    return text


def members(kind: type) -> dict[str, object]:
    ours = [base for base in kind.__mro__[::-1] if base.__module__.startswith("raycast")]
    return {name: own for base in ours for name, own in vars(base).items() if name[0] != "_"}


def attributes(name: str, kind: type, listed: str) -> Iterator[tuple[str, str]]:
    """Fields, which the class's docstring must list, and properties, which have their own."""
    notes = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", listed, re.MULTILINE))
    fields = (
        [own.name for own in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    fields = [key for key in getattr(kind, "_fields", fields) if key[0] != "_"]
    if missing := [key for key in fields if key not in notes]:
        raise SystemExit(f"the docstring of {name} does not list {missing[0]}")
    for key, own in members(kind).items():
        if isinstance(own, property | functools.cached_property):
            notes[key] = described(f"{name}.{key}", own)
    return ((key, " ".join(text.split())) for key, text in notes.items())


def entry(name: str, value: object, level: int = 3, is_made: bool = True) -> Iterator[str]:
    yield f"{'#' * level} {name}"
    if inspect.ismodule(value):
        yield described(name, value)
        for key, own in vars(value).items():
            if inspect.isfunction(own) and own.__module__ == value.__name__ and key[0] != "_":
                yield from entry(f"{name}.{key}", own, 4)
    elif inspect.isclass(value):
        yield from class_entry(name, value, is_made)
    elif callable(value):
        yield from (signature(name, value), described(name, value))
    else:
        yield f"The default of `{name.partition('.')[2].lower()}` in `compare`. It is {value!r}."


def class_entry(name: str, kind: type, is_made: bool) -> Iterator[str]:
    """One that users do not make themselves shows no constructor."""
    has_makers = any(isinstance(own, classmethod) for own in members(kind).values())
    if is_made and not has_makers and not issubclass(kind, BaseException | enum.Enum):
        yield signature(name, kind)
    about, _, listed = described(name, kind).partition("\n\nAttributes:")
    yield about
    if rows := list(attributes(name, kind, listed)):
        yield table("Attribute", rows)
    for key, own in members(kind).items():
        if inspect.isfunction(own) or isinstance(own, classmethod | staticmethod):
            yield from entry(f"{name}.{key}", getattr(kind, key), 4)


def api() -> Iterator[str]:
    yield "# Python reference"
    yield MADE.format("the docstrings")
    yield (
        "These are all the public names. Each is in the package `raycast`, so `load` is "
        "`raycast.load`. Shapes are written as in NumPy: (H, W, 3) is a vector for each pixel."
    )
    for title, names in SECTIONS.items():
        yield f"## {title}"
        for name in names:
            if isinstance(name, str):
                value = functools.reduce(getattr, name.split("."), raycast)
                yield from entry(name, value, is_made="." not in name and name != "Frame")
            else:
                yield from entry(name.__name__, name, is_made=False)


def options() -> Iterator[str]:
    yield "# Command reference"
    yield MADE.format("the commands' help")
    yield "`raycast COMMAND --help` prints the same. See also [the command line](commands.md)."
    context, listed = click.Context(cli), set()
    for name, command in cli.commands.items():
        usage = " ".join(command.collect_usage_pieces(context))
        yield from (f"## raycast {name}", f"```text\nraycast {name} {usage}\n```")
        for part in inspect.cleandoc(command.help).split("\n\n"):
            yield f"```text{part[1:]}\n```" if part.startswith("\b") else part
        own = (option for option in command.params if isinstance(option, click.Option))
        records = [option.get_help_record(context) for option in own]
        if again := [f"`{flags.split()[0]}`" for flags, text in records if (flags, text) in listed]:
            yield f"It takes these options as above: {', '.join(again)}."
        new = [
            (flags.replace("|", " or "), text)
            for flags, text in records
            if (flags, text) not in listed
        ]
        listed.update(records)
        if new:
            yield table("Option", new)


def table(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = (f"| `{name}` | {text} |" for name, text in rows)
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *lines])


def pages() -> dict[Path, str]:
    folder = Path(__file__).parent
    return {folder / f"{make.__name__}.md": "\n\n".join(make()) + "\n" for make in (api, options)}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")

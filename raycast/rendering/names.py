"""The names of a sequence's files: each frame's number, or its camera's name, in a pattern."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from raycast.errors import FileError
from raycast.files import PathLike, as_path
from raycast.formats.images import PHOTOGRAPHS
from raycast.formats.output import animation

NUMBER = re.compile(r"#+|%0?(\d?)d")
NAME = re.compile(r"\{name(?::0(\d))?\}")  # {name:06} fills with zeros.
_UNSAFE = re.compile('[\0-\x1f\x7f-\x9f<>:"|?*\ud800-\udfff]')  # on some system, or to a terminal
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")  # Windows opens these anywhere.


def is_named(target: Path) -> bool:
    return bool(NAME.search(str(target)))


def _varies(target: Path) -> bool:
    return is_named(target) or bool(NUMBER.search(target.name))


def is_animation(target: Path) -> bool:
    return target.suffix.lower() in animation.SUFFIXES and not _varies(target)


def pattern_of(target: Path) -> Path:
    """Where an output's frames go. An animation's wait in a hidden folder beside it."""
    if (suffix := target.suffix.lower()) in (".gif", ".json") and _varies(target):
        what = "one animation" if suffix == ".gif" else "one file for all frames"
        raise FileError(
            f"{target}: a {suffix} is {what}, so its name cannot hold #, %d or {{name}}"
        )
    if _varies(target) or suffix == ".json":
        return target
    if is_animation(target):
        kind = Path(target.stem).suffix
        return target.with_name(f".{target.name}.frames") / f"####{kind}.png"
    stem, dot, rest = target.name.partition(".")
    return target.parent / f"{stem}-####{dot}{rest}"


def final_name(output: PathLike) -> str:
    """An animation's name, or that of the frames with hashes for their number."""
    target = as_path(output)
    return str(target if is_animation(target) else pattern_of(target))


def numbered(pattern: Path, index: int) -> Path:
    def digits(found: re.Match[str]) -> str:
        return str(index).zfill(len(found[0]) if found[1] is None else int(found[1] or 0))

    return pattern.with_name(NUMBER.sub(digits, pattern.name))


def safe_name(name: str) -> str:
    """Without a photograph's extension, and without all that could lead out of a folder."""
    stem, suffix = os.path.splitext(name)
    parts = re.split(
        r"[/\\]",
        re.sub(r"^[a-zA-Z]:(?=[/\\])", "", stem if suffix.lower() in PHOTOGRAPHS else name),
    )
    parts = [_UNSAFE.sub("_", part) for part in parts if part.strip(". ")]
    return "/".join("_" * bool(_DEVICE.match(part)) + part for part in parts) or "_"


def _named(pattern: str, name: str) -> str:
    return NAME.sub(lambda found: name.rjust(int(found[1] or 0), "0"), pattern)


def image_ids(names: Sequence[str]) -> Sequence[int]:
    """The cameras' names if those are different numbers, as in BOP; otherwise their order."""
    numbers = [int(name) for name in names if name.isdecimal() and len(name) < 10]
    return numbers if len(set(numbers)) == len(names) else range(len(names))


def paths_for(pattern: Path, names: Sequence[str]) -> list[Path]:
    """One for each camera. No two are alike, even where letter case does not count."""
    paths = [numbered(pattern, index) for index in range(len(names))]
    if not is_named(pattern):
        return paths
    paths = [
        Path(_named(str(own), safe_name(name))) for own, name in zip(paths, names, strict=True)
    ]
    owners: dict[str, int] = {}
    for index, path in enumerate(paths):
        if (other := owners.setdefault(str(path).casefold(), index)) != index:
            both = f"{names[other]!r:.80} and {names[index]!r:.80}"
            raise FileError(f"{pattern}: the cameras {both} would share a file; add ### to it")
    root = Path(os.path.realpath(Path(str(pattern).partition("{name")[0] + "_").parent))
    for folder in {path.parent for path in paths}:
        if not Path(os.path.realpath(folder)).is_relative_to(root):
            raise FileError(
                f"{folder}: is a link that leads out of {root}, where cameras' files go"
            )
    return paths

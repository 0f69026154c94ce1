"""The material libraries of OBJ files. Whatever is wrong with one is only a warning."""

import contextlib
import functools
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raycast.checks import LARGEST
from raycast.errors import FileError
from raycast.formats.files import side_file, warn
from raycast.formats.polygons import plain_material
from raycast.formats.text import read_text, statement
from raycast.scene.material import Material, Texture

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_OPTION = re.compile(
    rf"-(?:(s|o|t|mm|bm|boost|texres)((?:\s+{_NUMBER}(?=\s)){{1,3}})"
    r"|(clamp|blendu|blendv|cc|imfchan|type|colorspace)\s+(\S+))\s+"
)


class _Entry(NamedTuple):
    """One material's statements: the line number and the text of each, by keyword."""

    library: Path
    statements: dict[str, tuple[int, str]]

    def complain(self, keyword: str, cause: str) -> None:
        warn(self.library, f"line {self.statements[keyword][0]}: {keyword} is left out: {cause}")

    def get(self, keyword: str, default: Any, high: float = LARGEST) -> Any:
        """A colour, where one number is a grey; `default` has the shape that is wanted."""
        if keyword not in self.statements:
            return default
        words = self.statements[keyword][1].partition("#")[0].removeprefix("-halo").split()
        if len(words) not in (1, 3, 4) or not all(re.fullmatch(_NUMBER, word) for word in words):
            self.complain(keyword, f"expected 1 or 3 numbers, not {' '.join(words)[:40]!r}")
            return default
        values = np.resize([float(word) for word in words], 3).clip(0, high)
        return values if np.ndim(default) else float(values[0])


def read_materials(
    owner: Path, libraries: Sequence[str], names: Sequence[str], colored: bool
) -> list[Material]:
    """The named materials, from the libraries that the `mtllib` lines of `owner` list."""
    entries: dict[str, _Entry] = {}
    listed = dict.fromkeys(
        name for line in dict.fromkeys(libraries) for name in _files(owner, line)
    )
    problems = []
    for name in listed:
        try:
            entries = _read_library(side_file(owner, name)) | entries
        except FileError as error:
            problems.append(error)
            warn(owner, f"a material library is left out: {error}")
    if problems and not entries:  # Files are renamed in pairs, and `mtllib` is forgotten.
        with contextlib.suppress(FileError):
            entries = _read_library(owner.with_suffix(".mtl"))
            warn(owner, f"using {owner.stem}.mtl instead")
    if list(names) == [""] and len(entries) == 1:  # Scanners leave out `usemtl`.
        names = list(entries)
    missing = [name for name in names if name not in entries and name not in ("", "(null)", "None")]
    if missing and libraries and not problems:
        warn(owner, f"no library defines the material {', '.join(map(repr, missing[:5]))}")
    pixels = functools.cache(_pixels)
    return [
        _material(name, entries[name], pixels) if name in entries else plain_material(colored, name)
        for name in names
    ]


def _files(owner: Path, line: str) -> list[str]:
    """Spaces separate names by the specification, but most writers leave them in a name."""
    whole = line.replace("\\ ", " ")
    words = [word.replace("\\ ", " ") for word in re.findall(r'"[^"]*"|(?:\\ |\S)+', line)]
    several = all(word.lower().rstrip('"').endswith(".mtl") for word in words)
    return words if several and not os.path.exists(owner.parent / whole) else [whole]


def _read_library(path: Path) -> dict[str, _Entry]:
    entries = {}
    statements: dict[str, tuple[int, str]] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        keyword, text = statement(line)
        if keyword.lower() == "newmtl":
            entries[text] = _Entry(path, statements := {})
        else:
            statements[keyword.lower()] = number, text
    return entries


def _material(name: str, entry: _Entry, pixels: Callable[[Path], Any]) -> Material:
    """Exporters write `illum` and `Ni` carelessly, so mirrors and glass need a second sign."""
    black: Any = np.zeros(3)
    model = entry.get("illum", 2)
    texture = _texture(entry, pixels)
    color = entry.get("kd", np.full(3, 1.0 if texture else 0.8), 1)
    if texture and not color.any():
        color = np.ones(3)
    specular, shininess = entry.get("ks", black, 1), entry.get("ns", 50)
    # Some write `Tr 1` for opaque, and `d 0` likewise. Nobody means an invisible surface.
    opacity = entry.get("d", 1 - entry.get("tr", 0, 1), 1)
    ior, tint = entry.get("ni", 1.5, 100), entry.get("tf", np.ones(3), 1)
    mirror = glass = 0.0
    matt = color.max() > 0.1
    if model in (4, 6, 7) and ior > 1 and (opacity < 1 or (model != 4 and not matt)):
        glass, opacity = 1 - opacity if matt else 1, 1
        color = color if matt else tint if tint.max() > 0.5 else np.ones(3)
    elif model in (3, 5, 8) and not matt and specular.max() >= 0.5:
        mirror, color = 1, specular
    ambient = entry.get("ka", black)  # Before `Ke`, a lamp was written as a huge `Ka`.
    is_lamp = ambient.max() > 4 * max(np.max(entry.get("kd", black)), 1)
    return Material(
        name=name,
        color=color,
        texture=texture,
        specular=specular if model >= 2 and shininess > 1 else black,
        shininess=shininess,
        emission=entry.get("ke", ambient if is_lamp else black),
        mirror=mirror,
        glass=glass,
        ior=max(ior, 1),
        opacity=opacity or 1,
        alpha_mode="mask" if "map_d" in entry.statements and opacity in (0, 1) else "blend",
    )


def _texture(entry: _Entry, pixels: Callable[[Path], Any]) -> Texture | None:
    """`map_Kd`, with `map_d` as its alpha."""
    images, options = {}, {}
    for keyword in "map_d", "map_kd":
        if keyword in entry.statements:
            text, found = entry.statements[keyword][1], {}
            while option := _OPTION.match(text):
                found[option[1] or option[3]] = (option[2] or option[4]).split()
                text = text[option.end() :]
            try:
                images[keyword], options = pixels(side_file(entry.library, text)), found
            except FileError as error:
                entry.complain(keyword, str(error))
    if not images:
        return None
    scale = np.array([*options.get("s", ()), 1, 1][:2], float)
    offset = np.array([*options.get("o", ()), 0, 0][:2], float)
    return Texture(
        _with_alpha(images.get("map_kd"), images.get("map_d")),
        wrap=("clamp", "clamp") if options.get("clamp") == ["on"] else ("repeat", "repeat"),
        transform=np.column_stack([np.diag(scale), offset]).clip(-LARGEST, LARGEST),
    )


def _with_alpha(image: Any, mask: Any) -> Any:
    """A mask's own alpha counts if it has any, and otherwise its grey."""
    if mask is None:
        return image
    alpha = mask[..., 3] if mask[..., 3].min() < 255 else mask[..., 0]
    image = np.full_like(mask, 255) if image is None else image
    y, x = (np.arange(n) * m // n for n, m in zip(image.shape[:2], alpha.shape, strict=True))
    return np.dstack([image[..., :3], alpha[np.ix_(y, x)]])


def _pixels(path: Path) -> Any:
    from raycast.formats.images import read_texture_pixels  # Pillow waits until it is needed.

    return read_texture_pixels(path)

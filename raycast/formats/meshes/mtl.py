"""The material libraries of OBJ files. Whatever is wrong with one is only a warning."""

import contextlib
import functools
import os
import re
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats
from raycast.errors import FileError
from raycast.files import side_file, warn
from raycast.formats.meshes.bumps import Bumps
from raycast.formats.meshes.masks import CHANNELS, Masked
from raycast.formats.meshes.polygons import plain_material
from raycast.formats.text.decode import read_text, statement
from raycast.scene.material import Material, Picture, Texture
from raycast.scene.mtl_material import KEYWORDS, is_bytes, material_from_mtl
from raycast.validation import LARGEST

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_OPTION = re.compile(
    rf"-(?:(s|o|t|mm|bm|boost|texres)((?:\s+{_NUMBER}(?=\s)){{1,3}})"
    r"|(clamp|blendu|blendv|cc|imfchan|type|colorspace)\s+(\S+))\s+"
)

_FACTORED = {
    "emission_texture": "map_ke",
    "roughness_texture": "map_pr",
    "metallic_texture": "map_pm",
}
_NORMALS = "norm", "map_bump", "bump"
_UNREAD = "map_Ks", "map_Ns", "map_refl", "refl", "disp", "decal", "Ps", "map_Ps", "Pc", "aniso"

Images = Callable[[Path], Picture]
_known_bumps = weakref.WeakValueDictionary[int, Bumps]()


class _Entry(NamedTuple):
    """One material's statements: the line number and the text of each, by keyword."""

    library: Path
    statements: dict[str, tuple[int, str]]

    def place(self, keyword: str) -> str:
        return f"line {self.statements[keyword][0]}: {keyword}"

    def complain(self, keyword: str, cause: str) -> None:
        warn(self.library, f"{self.place(keyword)} is left out: {cause}")

    def numbers(self) -> dict[str, Floats]:
        """Three for each sound statement of numbers, where one stands for a grey."""
        found = {}
        for keyword in (own for own in KEYWORDS if own in self.statements):
            words = self.statements[keyword][1].partition("#")[0].removeprefix("-halo").split()
            if len(words) not in (1, 3, 4) or not all(re.fullmatch(_NUMBER, w) for w in words):
                self.complain(keyword, f"expected 1 or 3 numbers, not {' '.join(words)[:40]!r}")
                continue
            found[keyword] = values = np.resize([float(word) for word in words], 3).clip(0, LARGEST)
            is_share = keyword in ("d", "tr") or (keyword == "kd" and not is_bytes(values))
            if is_share and values.max() > 1.01:
                warn(self.library, f"{self.place(keyword)} runs from 0 to 1, and is cut off there")
        return found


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
            problems.append(name)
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
    _warn_of_unread(owner, [entries[name] for name in names if name in entries])
    images = functools.cache(_open_image)
    return [
        _material(name, entries[name], images) if name in entries else plain_material(colored, name)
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


def _warn_of_unread(owner: Path, entries: list[_Entry]) -> None:
    """Once, for all of them. Exporters write a zero for what a material does not have."""
    unread = [
        keyword
        for keyword in _UNREAD
        if any(own.statements.get(keyword.lower(), (0, ""))[1].strip("0. ") for own in entries)
    ]
    if unread:
        warn(owner, f"its materials use what is left out here: {', '.join(unread)}")


def _material(name: str, entry: _Entry, images: Images) -> Material:
    texture, numbers = _texture(entry, images), entry.numbers()
    maps = {field: _map(entry, keyword, images) for field, keyword in _FACTORED.items()}
    for field, keyword in _FACTORED.items():
        if maps[field] and (keyword != "map_ke" or not numbers.get("ke", np.zeros(3)).any()):
            numbers[keyword.removeprefix("map_")] = np.ones(3)  # The map stands in for the number.
    material = material_from_mtl(numbers, texture is not None)
    mode = "mask" if "map_d" in entry.statements and material.opacity == 1 else "blend"
    keyword = next((own for own in _NORMALS if own in entry.statements), "norm")
    if (normals := _map(entry, keyword, images)) and keyword != "norm":
        normals = normals._replace(picture=_bumps(normals.picture))
    textures: dict = {field: own.texture() for field, own in maps.items() if own}
    if normals:
        textures |= {"normal_texture": normals.texture(), "normal_scale": normals.strength}
    return replace(material, name=name, texture=texture, alpha_mode=mode, **textures)


def _bumps(picture: Picture) -> Picture:
    """The same one for each material that has this image."""
    return _known_bumps.setdefault(id(picture), Bumps(picture))


class _Map(NamedTuple):
    """A statement such as `map_Kd -s 2 2 wood.png`."""

    picture: Picture
    scale: Floats  # (2,)
    offset: Floats
    clamp: bool
    channel: str
    strength: float  # of a bump map

    def texture(self) -> Texture:
        wrap = ("clamp", "clamp") if self.clamp else ("repeat", "repeat")
        return Texture(
            self.picture, wrap=wrap, transform=np.column_stack([np.diag(self.scale), self.offset])
        )


def _map(entry: _Entry, keyword: str, images: Images) -> _Map | None:
    if keyword not in entry.statements:
        return None
    text, options = entry.statements[keyword][1], {}
    while option := _OPTION.match(text):
        options[option[1] or option[3]] = (option[2] or option[4]).split()
        text = text[option.end() :]
    try:
        picture = images(side_file(entry.library, text))
    except FileError as error:
        entry.complain(keyword, str(error))
        return None

    def pair(name: str, *usual: float) -> Floats:
        given = options.get(name, [])[:2]
        return np.array([*given, *usual[len(given) :]], float).clip(-LARGEST, LARGEST)

    channel = options.get("imfchan", [""])[0].lower()
    for name, unread in (
        ("mm", pair("mm", 0, 1).tolist() != [0, 1]),
        ("t", pair("t", 0, 0).any()),
        ("imfchan", keyword == "map_d" and channel not in ("", *CHANNELS)),
    ):
        if unread:
            warn(entry.library, f"{entry.place(keyword)}: its option -{name} is left out")
    clamp, channel = options.get("clamp") == ["on"], channel if channel in CHANNELS else ""
    strength = float(pair("bm", 1, 1)[0].clip(-1e6, 1e6))
    return _Map(picture, pair("s", 1, 1), pair("o", 0, 0), clamp, channel, strength)


def _texture(entry: _Entry, images: Images) -> Texture | None:
    """`map_Kd`, with `map_d` as its alpha."""
    color, mask = _map(entry, "map_kd", images), _map(entry, "map_d", images)
    if (main := color or mask) is None:
        return None
    picture = main.picture
    if mask:
        if (mask.scale == 1).all() and not mask.offset.any():  # It is meant to follow the colour.
            mask = mask._replace(scale=main.scale, offset=main.offset, clamp=main.clamp)
        repeats = np.divide(mask.scale, main.scale, out=np.ones(2), where=main.scale != 0)
        shift = mask.offset - repeats * main.offset
        if (repeats % 1).any() or mask.clamp != main.clamp:
            cause = "does not repeat as map_Kd does, so it is right only on that image's first tile"
            warn(entry.library, f"{entry.place('map_d')} {cause}")
        picture = Masked(
            color.picture if color else None, mask.picture, mask.channel, repeats, shift, mask.clamp
        )
    return main._replace(picture=picture).texture()


def _open_image(path: Path) -> Picture:
    from raycast.formats.images import open_image  # Pillow waits until it is needed.

    return open_image(path)

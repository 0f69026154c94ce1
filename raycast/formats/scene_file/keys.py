"""Checking one table's keys, and saying where a mistake is.

Most tables are the arguments of a function of the library, under the same names. So their keys
come from its signature, and the file format cannot drift from the library.
"""

import contextlib
import difflib
import functools
import inspect
import re
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import pydantic

from raycast.errors import FileError, InputError, NoMemoryError, PlacedError, plain
from raycast.files import backslash_hint, side_file
from raycast.scene.material import Color, linear_from_srgb


class Kind(NamedTuple):
    """What a key may hold."""

    annotation: Any
    description: str
    required: bool = False


def _listed(item: Any, count: int) -> Any:
    return Annotated[list[item], pydantic.Field(min_length=count, max_length=count)]


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _srgb(value: object) -> object:
    if isinstance(value, str) and re.fullmatch("#[0-9a-fA-F]{6}", value):
        return linear_from_srgb([byte / 255 for byte in bytes.fromhex(value[1:])]).tolist()
    return value


_Whole = Annotated[int, pydantic.BeforeValidator(_whole)]
_Color = Annotated[float | list[float], pydantic.BeforeValidator(_srgb)]

NUMBER = Kind(float, "a number")
WHOLE = Kind(_Whole, "a whole number")
FLAG = Kind(bool, "true or false")
TEXT = Kind(str, "a string")
VECTOR = Kind(_listed(float, 3), "a list of 3 numbers")
AXIS = Kind(VECTOR.annotation | str, 'a list of 3 numbers, or "x", "y" or "z"')
NUMBERS = Kind(float | list[float], "a number or a list of numbers")
ARRAY = Kind(list[float] | list[list[float]], "a list of numbers, or a list of such rows")
SIZE = Kind(_listed(_Whole, 2), "a list of 2 whole numbers")
COLOR = Kind(_Color, '"#rrggbb", a number or a list of 3 numbers')
TABLE = Kind(dict[str, Any], "a table")
TABLES = Kind(list[Any], "a list of tables")

_BY_TYPE: dict[Any, Kind] = {float: NUMBER, int: WHOLE, bool: FLAG, str: TEXT, Color: COLOR}
_BY_TYPE |= {annotation | None: kind for annotation, kind in _BY_TYPE.items()}
_BY_NAME = {  # of arguments that take any array
    **dict.fromkeys(("eye", "target", "look", "origin", "position", "direction"), VECTOR),
    **dict.fromkeys(("u", "v", "vrp", "prp"), VECTOR),
    **dict.fromkeys(("up", "vup", "vpn", "x_axis", "y_axis"), AXIS),
    "size": NUMBERS,
    "image": Kind(str, "a file's path"),
    "holes": Kind(list[list[list[float]]], "a list of lists of points"),
}


def arguments(function: Callable[..., object], *skipped: str) -> dict[str, Kind]:
    """A key for each of a function's arguments."""
    return {
        name: required(
            _BY_TYPE.get(argument.annotation) or _BY_NAME.get(name, ARRAY),
            argument.default is argument.empty,
        )
        for name, argument in _signature(function, eval_str=True).parameters.items()
        if name not in skipped
    }


def required(kind: Kind, needed: bool = True) -> Kind:
    return kind._replace(required=needed)


def checked(
    table: object, kinds: Mapping[str, Kind], where: str, hints: Iterable[str] = ()
) -> dict[str, Any]:
    """The keys that a table gives, with their values. JSON's null counts as leaving a key out.

    `hints` are more keys to suggest: those that would have made it another sort of table.
    """
    if not isinstance(table, dict):
        raise mistake(where, f"must be a table, not {reprlib.repr(table)}")
    if unknown := [key for key in table if key not in kinds]:
        raise _unknown(unknown, [*kinds], [hint for hint in hints if hint not in table], where)
    given = {key: value for key, value in table.items() if value is not None}
    try:
        valid = _model(tuple(kinds.items())).model_validate(given)
    except pydantic.ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        found = f"not {reprlib.repr(given[key])}" if key in given else "but is missing"
        raise mistake(inside(where, key), f"must be {kinds[key].description}, {found}") from None
    return {key: getattr(valid, key) for key in given}


def _unknown(found: list[str], known: list[str], hints: list[str], where: str) -> InputError:
    """Blame a key that looks misspelt, since a misspelt `shape` makes `radius` unknown too."""
    spelt = {name.lower(): name for name in hints + known}
    likeness, key, meant = max(
        (difflib.SequenceMatcher(None, key[:80].lower(), name).ratio(), key, name)
        for key in found[:30]
        for name in spelt
    )
    if likeness >= 0.6:
        return mistake(inside(where, key), f"unknown key; did you mean {spelt[meant]!r}?")
    return mistake(inside(where, found[0]), f"unknown key; choose from {', '.join(known)}")


def named_file(owner: Path, name: str) -> Path:
    """Slashes and letter case are forgiven, but a namesake in another folder is not taken."""
    written, found = owner.parent / name.replace("\\", "/"), side_file(owner, name)
    if str(found).casefold() != str(written).casefold():
        hint = backslash_hint(name) or f"; did you mean {found}?"
        raise FileError(f"{plain(name)}: no such file{hint}")
    return found


def inside(where: str, key: str) -> str:
    return f"{where}.{key}" if where else key


def mistake(where: str, message: str) -> InputError:
    return PlacedError(f"{where}: {message}" if where else message)


@contextlib.contextmanager
def at(where: str) -> Iterator[None]:
    """Put a key in front of the library's errors."""
    try:
        yield
    except (PlacedError, NoMemoryError):
        raise
    except (InputError, FileError) as error:
        raise mistake(where, str(error)) from None


_signature = functools.cache(inspect.signature)


@functools.cache
def _model(kinds: tuple[tuple[str, Kind], ...]) -> type[pydantic.BaseModel]:
    fields: Any = {key: (kind.annotation, ... if kind.required else None) for key, kind in kinds}
    return pydantic.create_model("Table", __config__=pydantic.ConfigDict(strict=True), **fields)

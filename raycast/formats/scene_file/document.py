"""From TOML or JSON text to plain tables and lists."""

import json
import re
import reprlib
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from raycast.errors import InputError
from raycast.files import BACKSLASHES, read_bytes
from raycast.formats.text.decode import as_utf8

VERSION = 1
CASE_FORMAT = "raycast case"  # marks the JSON of a test case, which also serves as a camera file
MAX_BYTES = 8 << 20  # what the TOML parser reads in some seconds; meshes belong in mesh files
# The TOML parser takes time and memory that are quadratic in the parts of a dotted key.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*){128}""")
# JSON's strings, which are kept; comments, as OpenCV and instant-ngp allow; and trailing commas.
_JSON_EXTRAS = re.compile(
    r'("(?:[^"\\]|\\.)*+"?)|//.*|/\*(?s:.*?)(?:\*/|\Z)|,(?=(?:\s|//.*)*+[]}])'
)


def read_document(path: Path) -> Any:
    """What a file holds. A version, if it gives one, is checked before any key is."""
    data = read_bytes(path, MAX_BYTES)
    if (suffix := path.suffix.lower()) not in (".toml", ".json"):
        raise InputError("must be a .toml or a .json file")
    document = parse_document(as_utf8(data, names_in=path).decode(), suffix[1:])
    check_version(document)
    return document


def parse_document(text: str, syntax: str) -> object:
    try:
        if syntax == "json":
            document = json.loads(_JSON_EXTRAS.sub(r"\1", text), object_pairs_hook=table_of)
        elif _LONG_KEY.search(text):
            raise RecursionError
        else:
            document = tomllib.loads(text + "\n")  # so that a mistake in the last line is placed
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except InputError:
        raise
    except ValueError as error:
        hint = (
            f"; {BACKSLASHES}" if re.search(r"escape|hex value|Unicode scalar", str(error)) else ""
        )
        raise InputError(f"not valid {syntax.upper()}: {error}{hint}") from None
    return document


def as_json(table: dict[str, object]) -> str:
    """With a line for each key, so that people can read it however long its lists are."""
    entries = (f"  {json.dumps(key)}: {json.dumps(own)}" for key, own in table.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def check_version(document: object) -> None:
    version = document.get("version", VERSION) if isinstance(document, dict) else VERSION
    if type(version) not in (int, float):
        raise InputError(f"version: must be the number {VERSION}, not {reprlib.repr(version)}")
    if version != VERSION:
        advice = "upgrade raycast" if version > VERSION else f"write version = {VERSION}"
        raise InputError(f"version: {version} is not {VERSION}, the one known here; {advice}")


def table_of(pairs: Iterable[tuple[str, object]]) -> dict[str, object]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r} appears twice in one table; remove one")
        table[key] = value
    return table

"""Calibration files as plain tables and lists, from JSON, TOML, YAML or OpenCV's XML."""

import base64
import contextlib
import re
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from raycast.errors import InputError
from raycast.formats.scene_file.document import MAX_BYTES, parse_document, table_of
from raycast.formats.text.decode import as_utf8
from raycast.formats.text.xml import parse_xml

MAX_JSON_BYTES = 64 << 20  # The other parsers are slower, and take MAX_BYTES.
_DEEPEST = 32
_MOST_VALUES = 4_000_000  # in YAML, where an alias counts as all that it stands for
_BASE64 = "$base64$"
_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_TYPES = dict(zip("ucwsifdh", ("u1", "i1", "<u2", "<i2", "<i4", "<f4", "<f8", "<f2"), strict=True))
_JSON = re.compile(r"(?:\s|//.*|/\*(?s:.*?)\*/)*+(?:\{|\[(?!\[?[ \t]*[A-Za-z_][^\n,]*\]))")
_TOML = re.compile(r"(?:\s|#.*)*+(?:\[|[\w.\"' \t-]+=)")


def read_storage(path: Path, data: bytes) -> object:
    """By its first characters. `data` may be compressed with gzip, as OpenCV can write it."""
    data = _gunzipped(data) if data.startswith(b"\x1f\x8b") else data
    text = as_utf8(data, names_in=path).decode()
    is_toml = path.suffix.lower() == ".toml" and not text.lstrip().startswith(("{", "<", "%"))
    if not is_toml and _JSON.match(text):
        return parse_document(text, "json")
    if len(data) > MAX_BYTES:
        raise InputError(f"has {len(data):,} bytes; the limit is {MAX_BYTES:,}, except for JSON")
    if text.lstrip().startswith("<"):
        return _from_xml(parse_xml(path, text.encode()), 0)
    return parse_document(text, "toml") if is_toml or _TOML.match(text) else _from_yaml(text)


def _gunzipped(data: bytes) -> bytes:
    unpacker = zlib.decompressobj(wbits=31)
    with contextlib.suppress(zlib.error):
        data = unpacker.decompress(data, MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES:,} bytes")
        if unpacker.eof:
            return data
    raise InputError("its gzip data is damaged, or cut off")


def _scalar(text: str) -> object:
    """Unlike YAML 1.1, this takes `1e-05` and `0.` for numbers."""
    if _NUMBER.fullmatch(text):
        return int(text) if len(text) < 19 and text.lstrip("+-").isdigit() else float(text)
    return _WORDS.get(text.lower(), text)


def _from_yaml(text: str) -> object:
    """The first document. It is built from the parser's events, so tags never run any code."""
    import yaml

    text = re.sub(r"(?m)^[ \t]*%YAML.*", "", text).replace("\t", " ").replace("\xa0", " ")
    open_lists: list[tuple[list[object], str | None, int]] = [([], None, 0)]
    anchors: dict[str | None, tuple[object, int]] = {}
    value: object = None
    count = 0
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            anchor, before, count = getattr(event, "anchor", None), count, count + 1
            if isinstance(event, yaml.CollectionStartEvent):
                if len(open_lists) > _DEEPEST:
                    raise InputError("is nested too deeply")
                open_lists.append(([], anchor, before))
                continue
            if isinstance(event, yaml.CollectionEndEvent):
                items, anchor, before = open_lists.pop()
                pairs = zip(map(_key, items[::2]), items[1::2], strict=False)
                value = table_of(pairs) if isinstance(event, yaml.MappingEndEvent) else items
            elif isinstance(event, yaml.ScalarEvent):
                value = event.value if event.style else _scalar(event.value)
                value = _BASE64 + event.value if str(event.tag).endswith("binary") else value
            elif isinstance(event, yaml.AliasEvent):
                if anchor not in anchors:
                    raise InputError(f"not valid YAML: the alias {anchor!r:.40} has no anchor")
                value, size = anchors[anchor]
                count += size
            else:
                continue
            if count > _MOST_VALUES:
                raise InputError(f"expands to more than {_MOST_VALUES:,} values")
            if len(open_lists) == 1 and value is not None:
                break
            anchors[anchor] = value, count - before
            open_lists[-1][0].append(value)
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        place = f"line {mark.line + 1}: " if mark else ""
        raise InputError(f"{place}not valid YAML: {problem or 'it holds control codes'}") from None
    return value


def _key(value: object) -> str:
    if isinstance(value, list | dict):
        raise InputError("a key must be a word or a number")
    return str(value)


def _from_xml(element: Element, depth: int) -> object:
    """Children named `_` make a list, and so do several words."""
    if depth > _DEEPEST:
        raise InputError("is nested too deeply")
    if element.get("type_id") == "binary":
        return _BASE64 + (element.text or "")
    pairs = [(child.tag, _from_xml(child, depth + 1)) for child in element]
    if pairs:
        return [value for _, value in pairs] if pairs[0][0] == "_" else table_of(pairs)
    if (text := (element.text or "").strip()).startswith('"'):
        return text.strip('"')
    words = [*map(_scalar, text.split())]
    return words if len(words) > 1 else next(iter(words), None)


def matrix_values(value: object) -> object:
    """The numbers of a matrix that OpenCV or ROS has stored. Anything else stays as it is."""
    if not (isinstance(value, dict) and "data" in value):
        return value
    data, rows, columns = value["data"], value.get("rows"), value.get("cols")
    if isinstance(data, str) and data.startswith(_BASE64):
        data = _unpacked(data.removeprefix(_BASE64))
    size = rows * columns if isinstance(rows, int) and isinstance(columns, int) else 0
    if (count := len(data) if isinstance(data, list) else int(data is not None)) < size:
        raise InputError(f"has {count} values for {rows} rows of {columns}")
    return data


def _unpacked(text: str) -> list[float]:
    """24 characters such as `1d` give the type of the values that follow."""
    with contextlib.suppress(ValueError, KeyError):
        data = base64.b64decode("".join(text.split()), validate=True)
        kind = _TYPES[data[:24].decode().strip("\0 0123456789")]
        return np.frombuffer(data[24:], kind).tolist()
    raise InputError("its base64 data is damaged")

"""The container, and its JSON."""

import json
import struct
from pathlib import Path

from raycast.errors import InputError
from raycast.formats.text.decode import as_utf8
from raycast.formats.text.items import Item


def parse(path: Path, data: bytes) -> tuple[Item, memoryview | None]:
    """The JSON, and the binary chunk if there is one. The first bytes tell GLB from text."""
    text, binary = _chunks(memoryview(data)) if data.startswith(b"glTF") else (data, None)
    text = as_utf8(bytes(text), path)
    try:
        root = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("its JSON is nested too deeply, or has too long a number") from None
    if not isinstance(root, dict):
        raise InputError("not glTF: its JSON is not an object")
    document = Item(root, "", root)
    version = document["asset"]["version"]
    if str(version.value).partition(".")[0] != "2" and (version or "meshes" not in root):
        raise version.error(f"only glTF 2 is supported, and this is {version.value or 'missing'}")
    return document, binary


def _chunks(data: memoryview) -> tuple[memoryview, memoryview | None]:
    def header(at: int) -> tuple[int, int]:
        """Two integers, the first 8 bytes of what starts at `at`."""
        need(at + 8)
        return struct.unpack_from("<II", data, at)

    def need(size: int) -> None:
        if size > len(data):
            cause = f"the file ends before the {size:,} bytes that it promises; it may be cut off"
            raise InputError(f"byte {len(data)}: {cause}")

    version, length = header(4)
    if version != 2:
        raise InputError(f"byte 4: only glTF 2 is supported, and this is {version}")
    need(length)
    chunks: dict[bytes, memoryview] = {}
    at = 12
    while at + 8 <= length and len(chunks) < 2:
        size, kind = header(at)
        need(at + 8 + size)
        chunks.setdefault(kind.to_bytes(4, "little"), data[at + 8 : at + 8 + size])
        at += 8 + size
    if b"JSON" not in chunks:
        raise InputError("byte 12: the first chunk is not JSON")
    return chunks[b"JSON"], chunks.get(b"BIN\0")

"""Buffers, and the arrays in them."""

import base64
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np
from numpy.typing import NDArray

from raycast.arrays import Array, Floats
from raycast.errors import FileError, require
from raycast.files import read_bytes, reason, uri_file
from raycast.formats.text.items import Item

MESHOPT = "EXT_meshopt_compression", "KHR_meshopt_compression"
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_INDICES = {5121: "u1", 5123: "<u2", 5125: "<u4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
# An accessor needs no bytes, and may be used many times. So a file may unpack only this many
# values, and this many more for each of its bytes.
_FREE_VALUES, _VALUES_A_BYTE = 10_000_000, 100


def _from_base64(text: bytes) -> bytes:
    """In either alphabet, with any padding and line breaks. Any other character is an error."""
    digits = text.translate(bytes.maketrans(b"-_", b"+/"), b" \t\r\n").rstrip(b"=")
    return base64.b64decode(digits + b"=" * (-len(digits) % 4), validate=True)


class Buffers:
    """A file's binary data, each part read when it is first needed."""

    def __init__(self, path: Path, size: int, binary: memoryview | None) -> None:
        self.path, self.binary = path, binary
        self.allowance = _FREE_VALUES + _VALUES_A_BYTE * size
        self.files: dict[str, memoryview] = {}
        self.unpacked: dict[str, memoryview] = {}

    def source(self, uri: Item) -> bytes | Path:
        """The bytes of a data URI, or the path of a side file."""
        text = uri.get(str)
        if text[:5].lower() != "data:":
            return uri_file(self.path, text)
        head, _, body = text.partition(",")
        try:
            data = unquote_to_bytes(body)
            return _from_base64(data) if head.lower().endswith("base64") else data
        except ValueError:
            raise uri.error("is not valid base64") from None

    def view(self, reference: Item) -> memoryview:
        """Its bytes. They are decompressed unless the file also holds them as they are."""
        view = reference.follow("bufferViews")
        is_first = self.binary is not None and view["buffer"].value == 0
        for name in MESHOPT:
            packed = view["extensions"][name]
            if packed and not (is_first or view["buffer"].follow("buffers")["uri"]):
                if view.path not in self.unpacked:
                    self.unpacked[view.path] = self._unpack(packed)
                return self.unpacked[view.path]
        return self._range(view)

    def _unpack(self, packed: Item) -> memoryview:
        decoder = require("meshopt", "meshopt", f"{self.path}: its meshopt compression")
        data = self._range(packed)
        count = packed["count"].whole()
        size = packed["byteStride"].whole()
        self.spend(packed, count * max(size // 4, 1))
        steps = packed["mode"].get(str), packed["filter"].get(str, "NONE")
        try:
            return memoryview(decoder.decode_gltf_buffer(data, count, size, *steps).tobytes())
        except Exception as error:  # The decoder raises many kinds.
            raise packed.error(f"cannot be decoded: {reason(error)}") from None

    def _range(self, view: Item) -> memoryview:
        data = self._buffer(buffer := view["buffer"].follow("buffers"))
        start = view["byteOffset"].whole(0)
        if (end := start + view["byteLength"].whole()) > len(data):
            raise view.error(f"ends at byte {end:,}, but {buffer.path} has only {len(data):,}")
        return data[start:end]

    def floats(self, reference: Item, *widths: int, decoded: Array | None = None) -> Floats:
        """(count, width) values of an accessor. `decoded` stands in for its stored values."""
        accessor = reference.follow("accessors")
        stored = self._array(accessor, widths) if decoded is None else decoded
        if stored.shape[1] not in widths:
            raise reference.error(f"cannot have {stored.shape[1]} components")
        if accessor["normalized"].get(bool, False) and stored.dtype.kind != "f":
            return np.maximum(stored / np.iinfo(stored.dtype).max, -1)
        return stored.astype(np.float64)

    def indices(self, reference: Item) -> NDArray[np.int64]:
        accessor = reference.follow("accessors")
        accessor["componentType"].option(_INDICES)
        return self._array(accessor, (1,))[:, 0].astype(np.int64)

    def spend(self, item: Item, values: int) -> None:
        self.allowance -= values
        if self.allowance < 0:
            raise item.error(f"unpacks to far more values ({values:,}) than the file can hold")

    def _buffer(self, buffer: Item) -> memoryview:
        uri = buffer["uri"]
        if not uri and self.binary is not None:
            data = self.binary
        elif (data := self.files.get(uri.get(str))) is None:  # type: ignore[assignment]
            try:
                source = self.source(uri)
                data = memoryview(source if isinstance(source, bytes) else read_bytes(source))
            except FileError as error:
                raise uri.error(str(error)) from None
            self.files[uri.value] = data
            self.allowance += _VALUES_A_BYTE * len(data)
        if (length := buffer["byteLength"].whole(0)) > len(data):
            raise buffer.error(f"has {len(data):,} of its {length:,} bytes; it may be cut off")
        return data

    def _array(self, accessor: Item, widths: tuple[int, ...]) -> Array:
        kind = np.dtype(accessor["componentType"].option(_COMPONENTS))
        width = accessor["type"].option({k: n for k, n in _WIDTHS.items() if n in widths})
        count, sparse = accessor["count"].whole(), accessor["sparse"]
        array = self._strided(accessor, kind, count, width) if accessor["bufferView"] else None
        self.spend(accessor, count * width)
        if array is None:
            array = np.zeros((count, width), kind)
        if sparse:
            changes, index_kind = sparse["count"].whole(), sparse["indices"]["componentType"]
            at = self._strided(sparse["indices"], np.dtype(index_kind.option(_INDICES)), changes, 1)
            if changes and at.max() >= count:
                raise sparse.error(f"changes element {at.max()}, but there are only {count}")
            array = array.copy()
            array[at[:, 0]] = self._strided(sparse["values"], kind, changes, width)
        return array

    def _strided(self, item: Item, kind: np.dtype, count: int, width: int) -> Array:
        data, start = self.view(item["bufferView"]), item["byteOffset"].whole(0)
        size, step = kind.itemsize * width, item["bufferView"].follow("bufferViews")["byteStride"]
        if (stride := step.whole(0) or size) < size:
            raise step.error(f"is {stride}, but an element of {item.path} has {size} bytes")
        if not count:
            return np.zeros((0, width), kind)
        if (end := start + stride * (count - 1) + size) > len(data):
            cause = f"its {count:,} elements need {end:,} bytes, but its view has {len(data):,}"
            raise item.error(cause)
        return np.ndarray((count, width), kind, data, start, (stride, kind.itemsize))

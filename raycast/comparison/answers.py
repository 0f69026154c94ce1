"""Another renderer's answer, from a file: NPZ, NPY, PFM or PNG."""

import contextlib
import io
import math
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np
from numpy.lib import format as npy
from PIL import Image

from raycast.arrays import Array
from raycast.camera.grids import MAX_PIXELS
from raycast.errors import FileError, InputError
from raycast.files import PathLike, as_path, opened, reason
from raycast.formats.output.npz import read_header

Answer: TypeAlias = dict[Path, str | None]
"""The files of one frame, each with what its name says that it holds: "face", "depth" or None."""

NAMES = "face", "depth"
KINDS = dict.fromkeys(("face", "faces", "id", "ids"), "face") | dict.fromkeys(
    ("depth", "depth16"), "depth"
)
SUFFIXES = ".npz", ".npy", ".pfm", ".png"
_PFM = re.compile(
    rb"P([Ff])(?:\s|#.*\n)+(\d{1,9})(?:\s|#.*\n)+(\d{1,9})\s+([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s"
)
_LONGEST_HEADER = 1024


def read_theirs(path: PathLike) -> dict[str, Array]:
    """Read another renderer's frame from a file, and return it as keywords for `compare`.

    An NPZ file has the arrays `face`, `depth` or both. An NPY, PFM or PNG file holds one, and a
    name like `a.face.npy` or `a.depth.pfm` says which. Failing that, integers are taken as ids and
    floats as depths.
    """
    return read_together(by_name([as_path(path)]))


def by_name(paths: Iterable[Path]) -> Answer:
    return {path: KINDS.get(Path(path.stem.lower()).suffix[1:]) for path in paths}


def read_together(answer: Answer) -> dict[str, Array]:
    arrays, sources = dict[str, Array](), dict[str, Path]()
    for path, kind in answer.items():
        for name, array in _read(path, kind).items():
            if name in arrays:
                raise FileError(f"{path}: gives {name}, and so does {sources[name]}; give only one")
            arrays[name], sources[name] = array, path
    return arrays


def _read(path: Path, kind: str | None) -> dict[str, Array]:
    with opened(path, math.inf) as file:
        if (suffix := path.suffix.lower()) not in SUFFIXES[1:]:
            if suffix != ".npz" and not zipfile.is_zipfile(file):
                raise InputError(f"an answer is one of {', '.join(SUFFIXES)}")
            return _from_npz(file)
        if suffix == ".png" and kind == "depth":
            raise InputError("a PNG is too coarse for depth; write it as .pfm, .npy or .npz")
        array = {".npy": _from_npy, ".pfm": _from_pfm, ".png": _from_png}[suffix](file)
    return {kind or ("depth" if array.dtype.kind == "f" else "face"): array}


@contextlib.contextmanager
def _decoding(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Archives, arrays and decoders raise many kinds between them.
        raise InputError(f"not {kind} file, or a damaged one: {reason(error)}") from None


def _from_npz(file: IO[bytes]) -> dict[str, Array]:
    with _decoding("an NPZ"), zipfile.ZipFile(file) as archive:
        names, found = [name.removesuffix(".npy") for name in archive.namelist()], {}
        for name in (name for name in names if name in NAMES):
            with archive.open(f"{name}.npy") as member:
                found[name] = _array(member, name, archive.getinfo(f"{name}.npy").file_size)
    if not found:
        raise InputError(
            f"has no array named face or depth (it has {', '.join(names[:10]) or 'none'}); "
            "write it with numpy.savez(path, face=..., depth=...)"
        )
    for wanted in set(NAMES) - found.keys():  # It would go unchecked.
        for name in (name for name in names if wanted in name.lower()):
            raise InputError(f"has {name!r} but no {wanted!r}; rename that array, or drop it")
    return found


def _from_npy(file: IO[bytes]) -> Array:
    with _decoding("an NPY"):
        return _array(file, "the array", os.fstat(file.fileno()).st_size)


def _array(member: IO[bytes], name: str, size: int) -> Array:
    """The header is checked first, since NumPy sets aside as much memory as it asks for."""
    shape, dtype = read_header(member)
    if dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {dtype.name}")
    if not shape or shape[2:] not in ((), (1,)):
        raise InputError(f"{name} must have the shape (height, width), not {shape}")
    if (count := math.prod(shape)) > MAX_PIXELS:
        raise InputError(f"{name} has {count:,} pixels; the limit is {MAX_PIXELS:,}")
    if count * dtype.itemsize > size - member.tell():
        raise InputError(f"{name} is cut short: it holds less than its shape {shape}")
    member.seek(0)
    return npy.read_array(member, allow_pickle=False)


def _from_pfm(file: IO[bytes]) -> Array:
    """Its rows run from the bottom up. A negative scale marks little-endian floats."""
    if not (header := _PFM.match(head := file.read(_LONGEST_HEADER))):
        raise InputError("not a PFM file: it must start with Pf, the width and height, and a scale")
    shape = int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1
    if not 0 < shape[0] * shape[1] <= MAX_PIXELS:
        raise InputError(f"its size of {shape[1]}x{shape[0]} is not of 1 to {MAX_PIXELS:,} pixels")
    start = header.end() + (head[header.end() - 1 : header.end() + 1] == b"\r\n")
    held, needed = os.fstat(file.fileno()).st_size - start, 4 * math.prod(shape)
    if held != needed:
        hint = "; on Windows, open it in binary mode" * (held > needed)
        raise InputError(f"byte {start}: {held:,} bytes follow the header, not {needed:,}{hint}")
    file.seek(start)
    order = "<" if header[4].startswith(b"-") else ">"
    pixels = np.frombuffer(file.read(), f"{order}f4").reshape(shape)[::-1]
    if (pixels.view("u4") != pixels.view("u4")[..., :1]).any():
        raise InputError("its three channels differ; write one, with the header Pf")
    return pixels[..., 0]


def _from_png(file: IO[bytes]) -> Array:
    """Each pixel is its id + 1: as grey, or as red + 256·green + 65536·blue."""
    data = file.read()
    with _decoding("a PNG"), Image.open(io.BytesIO(data), formats=["PNG"]) as image:
        if image.mode.startswith("I"):
            return np.asarray(image).astype(np.int32) - 1
        if data[24] == 16:  # Pillow would drop the low bytes.
            raise InputError("ids of 16 bits must be plain grey, with no colour or alpha")
        pixels = np.asarray(image.convert("RGB")).astype(np.int32)
    is_grey = (pixels == pixels[..., :1]).all()
    return (pixels[..., 0] if is_grey else pixels @ np.array([1, 1 << 8, 1 << 16], np.int32)) - 1

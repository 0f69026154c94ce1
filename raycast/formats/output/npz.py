"""Frames as NumPy archives, which `numpy.load` reads without pickles."""

import json
import zipfile
from collections.abc import Iterable
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from raycast.arrays import Array
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.files import PathLike, as_path, blame, check_readable, reason
from raycast.frame.frame import Frame, band, has_map, with_maps
from raycast.frame.maps import MAPS
from raycast.frame.pictures import row_bands
from raycast.scene.look import TONES
from raycast.validation import choice, each

VERSION = 1


def write_npz(frame: Frame, file: BinaryIO, maps: Iterable[str] | None = None) -> None:
    """Face and depth, and the other `maps`: by default those it holds, and the usual ones."""
    if maps is None:
        usual = [name for name, kind in MAPS.items() if kind.usual or name in vars(frame)]
        maps = [name for name in usual if has_map(frame, name)]
    wanted = [choice(name, "map", MAPS) for name in each(maps)]
    if missing := [name for name in wanted if not has_map(frame, name)]:
        raise InputError(f"this frame has no {missing[0]} to store")
    small: dict[str, Any] = {"version": VERSION, "camera": json.dumps(frame.camera.to_dict())}
    if frame.scene is not None or "object_names" in vars(frame):
        small["object_names"] = np.array(frame.object_names, str)
    if frame.tone != "clip":
        small["tone"] = frame.tone
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in small.items():
            with archive.open(f"{name}.npy", "w") as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)
        for name in dict.fromkeys(["face", "depth", *wanted]):
            kind, tail = _stored_type(name), MAPS[name].shape
            header = {"descr": kind, "fortran_order": False, "shape": frame.face.shape + tail}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, header)
                for rows in row_bands(frame.camera):
                    member.write(np.asarray(band(frame, name, rows), kind).tobytes())


def load_frame(path: PathLike) -> Frame:
    """Read the frame that `save` wrote to an .npz file. It has the stored maps, and no scene."""
    check_readable(path := as_path(path), np.inf)
    with blame(path):
        try:
            with zipfile.ZipFile(path) as archive:
                return _read(archive)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Archives, arrays and JSON raise many kinds between them.
            raise InputError(f"not an NPZ file, or a damaged one: {reason(error)}") from None


def _read(archive: zipfile.ZipFile) -> Frame:
    names = {name.removesuffix(".npy") for name in archive.namelist()}
    if "version" in names and (version := int(_array(archive, "version", "i", ()))) > VERSION:
        raise InputError(f"is a version {version} frame, and this raycast reads only {VERSION}")
    if missing := {"version", "camera", "face", "depth"} - names:
        raise InputError(f"is not a stored frame: it has no {', '.join(sorted(missing))}")
    camera = Camera.from_dict(json.loads(str(_array(archive, "camera", "U", ()))))
    maps: dict[str, Any] = {
        name: _array(archive, name, _stored_type(name), (camera.height, camera.width, *kind.shape))
        for name, kind in MAPS.items()
        if name in names
    }
    if "object_names" in names:
        maps["object_names"] = tuple(_array(archive, "object_names", "U", None).ravel().tolist())
    if "tone" in names:
        maps["tone"] = choice(str(_array(archive, "tone", "U", ())), "tone curve", TONES)
    return with_maps(Frame(maps.pop("face"), maps.pop("depth"), camera), maps)


def _stored_type(name: str) -> str:
    return np.dtype(MAPS[name].dtype).newbyteorder("<").str


def read_header(member: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type of an .npy, whose data comes next."""
    first = npy.read_magic(member) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(member)
    return shape, dtype


def _array(archive: zipfile.ZipFile, name: str, kind: str, shape: tuple[int, ...] | None) -> Array:
    """`kind` is a whole type, or a letter for any of its widths. The header is checked first."""
    with archive.open(f"{name}.npy") as member:
        found, dtype = read_header(member)
        if kind not in (dtype.str, dtype.kind) or shape not in (None, found) or not dtype.itemsize:
            wanted = {"i": "an integer", "U": "text"}.get(kind) or f"{np.dtype(kind)} {shape}"
            raise InputError(f"{name}: must be {wanted}, not {dtype} {found}")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)

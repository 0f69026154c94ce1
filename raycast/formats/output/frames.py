"""Writing a frame, in the form that a file's name asks for."""

import difflib
import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

import numpy as np
from PIL import Image

from raycast.arrays import frozen
from raycast.errors import FileError, InputError, require
from raycast.files import PathLike, as_path, blame, reason, warn
from raycast.formats.output.atomic import atomic_write, check_writable
from raycast.formats.output.flow import write_flow
from raycast.formats.output.pictures import ENCODINGS, write_picture, write_png
from raycast.frame.flow import Flow
from raycast.frame.frame import Frame, band, bands_of, has_map, picture
from raycast.frame.maps import MAPS, PICTURES
from raycast.frame.pictures import depth_limits, row_bands
from raycast.frame.srgb import srgb_bytes
from raycast.frame.tone import toned
from raycast.validation import number

DEPTH_SCALE = 1000.0  # millimetres, for a scene in metres
LABELS = "bop", "coco"  # the kinds that hold all frames of a job
_NAMED = 4096  # characters of objects' names in a mask, at most
_MAP_NAMES = sorted({*MAPS, "depth16"})
_ARRAYS = {".tif": "tiff", ".tiff": "tiff", ".exr": "exr", ".ply": "ply", ".npz": "npz"}


def save(
    frame: Frame | Flow,
    path: PathLike,
    *,
    depth_scale: float | None = None,
    maps: Iterable[str] | None = None,
) -> None:
    """Write a frame to a file, in the form that the end of `path` asks for.

    That may be a picture, a depth map, a point cloud or the whole frame. `depth_scale` is the
    number of steps in a scene unit for a .depth16.png, and `maps` lists what an .npz holds beside
    face and depth. A `Flow` goes to a .flo, an .npz or a picture. A file is written whole or not at
    all.
    """
    if isinstance(frame, Flow):
        with atomic_write(path) as file:
            return write_flow(frame, file, path)
    if not isinstance(frame, Frame):
        raise InputError(f"save takes a frame and then a path, not a {type(frame).__name__} first")
    _warn_of_near_name(path)
    return write_frame(frame, path, depth_scale, maps)


def write_frame(
    frame: Frame,
    path: PathLike,
    depth_scale: float | None = None,
    maps: Iterable[str] | None = None,
) -> None:
    """As `save`, for a name that `check_output` has passed."""
    if (kind := kind_of(path)) in LABELS:
        raise FileError(f"{path}: labels are written by render_to_files, also for one camera")
    with atomic_write(path) as file:
        encode_frame(frame, file, path, kind, depth_scale, maps)


def encode_frame(
    frame: Frame,
    file: BinaryIO,
    path: PathLike,
    kind: str,
    depth_scale: float | None,
    maps: Iterable[str] | None,
) -> None:
    """`path` gives the encoding, and names the file in errors."""
    scale = DEPTH_SCALE if depth_scale is None else number(depth_scale, "depth_scale", 1e-30)
    with blame(path):
        match kind:
            case "depth16":
                _write_depth16(frame, file, scale)
            case "mask":
                _write_mask(frame, file)
            case "tiff":
                Image.fromarray(frame.depth).save(file, "TIFF")
            case "exr":
                _write_exr(frame, file, _openexr(path))
            case "ply":
                _write_points(frame, file)
            case "npz":
                from raycast.formats.output.npz import write_npz

                write_npz(frame, file, maps)
            case _:
                write_picture(picture(frame, kind), file, path)


def check_output(path: PathLike, writes: bool = True) -> None:
    """Refuse before rendering what `save` would refuse after it, whatever the frame.

    `writes` is false for a pattern, which is not itself written.
    """
    if kind_of(path) == "exr":
        _openexr(path)
    if writes:
        check_writable(path)
    _warn_of_near_name(path)


def _warn_of_near_name(path: PathLike) -> None:
    """A slip such as a.normals.png, or a_depth.png, would be written as a colour picture."""
    kind, stem = kind_of(path), re.sub(r"[-_. ]16$", "16", as_path(path).stem.lower())
    holds = {"color": "colour", "tiff": "depth", "exr": "depth, face ids and colour"}.get(kind)
    _, dot, word = stem.rpartition(".")
    near = difflib.get_close_matches(word, _MAP_NAMES, 1, 0.75) if dot else []
    near = near or ["mask"] * bool(dot and word in ("id", "ids", "mask", "seg", "labels"))
    near = near or re.findall(r"(?:^|[-_ ])(depth16|depth|normal)s?(?:[-_ ]?map)?[-_ \d]*$", word)
    if holds and near and near[0] not in holds.replace("colour", "color"):
        pictured = near[0] in (*PICTURES, "depth16", "mask")
        remedy = f"end the name in .{near[0]}.png" if pictured else "write an .npz"
        warn(path, f"this holds {holds}; for {near[0]}, {remedy}")


def extras_for(paths: Iterable[PathLike], maps: Iterable[str] | None = None) -> set[str]:
    """Which of "color" and "heat" a frame must be rendered with, for these outputs."""
    kinds = {"color" if (kind := kind_of(path)) in ("exr", "bop") else kind for path in paths}
    return {*kinds, *(maps or ())} & {"color", "heat"}


def kind_of(path: PathLike) -> str:
    name = Path(as_path(path).name.lower())
    suffix, kind = name.suffix, Path(name.stem).suffix[1:]
    if name.name == "scene_gt.json" or f".{name}".endswith(".coco.json"):
        return "bop" if name.name == "scene_gt.json" else "coco"
    if (kind, suffix) == ("mask", ".png"):
        return "mask"
    if suffix == ".flo":
        raise FileError(f"{path}: flow needs two frames, from several cameras or an animation")
    if suffix not in ENCODINGS | _ARRAYS:
        found = f"cannot write {suffix} files" if suffix else "has no extension to tell its format"
        known = ", ".join([*ENCODINGS, *_ARRAYS, ".flo", ".coco.json", "scene_gt.json"])
        raise FileError(f"{path}: {found}; outputs are {known}")
    not_depth = _ARRAYS.get(suffix) == "tiff" and kind in PICTURES and kind != "depth"
    if not_depth or (kind == "depth16" and suffix != ".png"):
        raise FileError(f"{path}: {kind} cannot be written as {suffix}; end it in .{kind}.png")
    return _ARRAYS.get(suffix) or (kind if kind in (*PICTURES, "depth16") else "color")


def _write_depth16(frame: Frame, file: BinaryIO, scale: float) -> None:
    """0 is the background, so a depth must round to between 1 and 65,535 steps."""
    from raycast.frame.paints import depth_steps

    steps = np.empty(frame.face.shape, np.uint16)
    if np.shape(frame.depth) != steps.shape:
        raise InputError("a frame's maps must all have the same height and width")
    face = frozen(np.asarray(frame.face, np.int32).ravel())
    all_fit = depth_steps(
        face, frozen(np.asarray(frame.depth, np.float32).ravel()), scale, steps.ravel()
    )
    limits = None if all_fit else depth_limits(bands_of(frame))
    if limits:
        near, far = limits
        most = 65535 / max(far, 1e-30)
        unit = 10.0 ** math.floor(math.log10(most)) if most else 0
        fits = [s for s in (unit, unit and most // unit * unit, most) if near * s > 0.51]
        raise InputError(
            f"depths from {near:g} to {far:g} do not fit in 16 bits at {scale:g} steps a unit; "
            + (f"use a depth scale of {fits[0]:.7g}" if fits else "no scale fits, so write a .tif")
        )
    about = "depth = value / depth_scale, in scene units; 0 is the background"
    write_png(steps, file, {"depth_scale": repr(scale), "Description": about})


def _write_mask(frame: Frame, file: BinaryIO) -> None:
    """Names are left out where there are so many that they would swell every frame."""
    if not has_map(frame, "object"):
        raise InputError("this frame was stored without its objects, so it has no mask")
    if (most := frame.object.max()) >= 65535:
        raise InputError(
            f"a 16-bit mask holds 65,535 objects, and this shows object {most:,}; write an .npz"
        )
    texts = {"Description": "value = 1 + the object's index; 0 is the background"}
    if (
        frame.scene is not None
        and sum(map(len, frame.object_names[:_NAMED])) + len(frame.object_names) < _NAMED
    ):
        texts["object_names"] = json.dumps(frame.object_names)
    write_png(np.add(frame.object, 1, dtype=np.uint16, casting="unsafe"), file, texts)


def _openexr(path: PathLike) -> ModuleType:
    return require("OpenEXR", "exr", f"{path}: writing OpenEXR")


def _write_exr(frame: Frame, file: BinaryIO, exr: ModuleType) -> None:
    """OpenEXR's only integers are unsigned, so the background's face id reads as 2³² - 1."""
    channels = {"Z": frame.depth, "face": frame.face.view(np.uint32)}
    if frame.color is not None:
        channels["RGBA"] = frame.color
    header = {"compression": exr.ZIP_COMPRESSION, "type": exr.scanlineimage}
    try:
        exr.File(header, {k: np.ascontiguousarray(v) for k, v in channels.items()}).write(file)
    except (RuntimeError, TypeError) as error:
        raise OSError(reason(error)) from None


def _write_points(frame: Frame, file: BinaryIO) -> None:
    """Binary PLY with one point for each pixel that shows a face, in reading order."""
    groups = {
        "position": ("double", "<f8", "x y z"),
        "normal": ("float", "<f4", "nx ny nz"),
        "color": ("uchar", "u1", "red green blue"),
        "face": ("int", "<i4", "face"),
    }
    groups = {k: v for k, v in groups.items() if k == "position" or has_map(frame, k)}
    header = ["ply", "format binary_little_endian 1.0"]
    header.append(f"element vertex {np.count_nonzero(frame.face >= 0)}")
    header += [f"property {word} {n}" for word, _, names in groups.values() for n in names.split()]
    file.write("\n".join([*header, "end_header\n"]).encode())
    record = np.dtype([(k, code, (len(names.split()),)) for k, (_, code, names) in groups.items()])
    for rows in row_bands(frame.camera):
        hit = frame.face[rows] >= 0
        points = np.empty(np.count_nonzero(hit), record)
        for name in groups:
            values = band(frame, name, rows)[hit]
            values = srgb_bytes(toned(values, frame.tone))[:, :3] if name == "color" else values
            points[name] = values.reshape(points[name].shape)
        file.write(points.tobytes())

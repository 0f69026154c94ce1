"""Writing optical flow."""

import struct
from typing import BinaryIO

import numpy as np

from raycast.errors import FileError
from raycast.files import PathLike, as_path, blame
from raycast.formats.output.pictures import ENCODINGS, write_picture
from raycast.frame.flow import Flow, flow_picture

VERSION = 1  # of the NPZ
_SUFFIXES = ".flo", ".npz", *ENCODINGS
_UNKNOWN = 1e10  # as Middlebury's files say it


def is_flow(path: PathLike) -> bool:
    """Among the outputs of a sequence."""
    return as_path(path).name.lower().endswith((".flo", *(f".flow{own}" for own in _SUFFIXES)))


def write_flow(flow: Flow, file: BinaryIO, path: PathLike) -> None:
    if (suffix := as_path(path).suffix.lower()) not in _SUFFIXES:
        raise FileError(f"{path}: flow is written as one of {', '.join(_SUFFIXES)}")
    with blame(path):
        if suffix == ".flo":
            file.write(b"PIEH" + struct.pack("<ii", *flow.visible.shape[::-1]))
            file.write(np.where(np.isfinite(flow.offset), flow.offset, _UNKNOWN).astype("<f4").data)
        elif suffix == ".npz":
            np.savez(file, version=VERSION, offset=flow.offset, visible=flow.visible)
        else:
            write_picture(flow_picture(flow), file, path)

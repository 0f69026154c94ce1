"""Another renderer's arrays: reading them, and bringing them to one convention."""

import math
import zipfile
from typing import NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from raycast.arrays import Array, Floats, Indices
from raycast.camera.camera import Camera
from raycast.camera.grids import MAX_PIXELS
from raycast.errors import InputError
from raycast.files import PathLike, as_path, blame, check_readable, reason
from raycast.formats.output.npz import read_header
from raycast.validation import numeric

NO_SUCH_FACE = -(2**40)


class Theirs(NamedTuple):
    """One value for each pixel, in reading order. The background is -1 and inf."""

    face: NDArray[np.int64] | None
    depth: Floats | None

    def at(self, pixel: Indices) -> "Theirs":
        face = None if self.face is None else self.face[pixel]
        return Theirs(face, None if self.depth is None else self.depth[pixel])


def normalised(
    face: ArrayLike | None, depth: ArrayLike | None, camera: Camera, faces: int
) -> tuple[Theirs, bool]:
    """The arrays for a scene of so many faces, and whether they came as (width, height)."""
    given = {"face": face, "depth": depth}
    arrays = {name: numeric(values, name) for name, values in given.items() if values is not None}
    if not arrays:
        raise InputError("there is nothing to compare: give face, depth or both")
    turned = {_is_turned(array.shape, name, camera) for name, array in arrays.items()}
    if len(turned) > 1:
        raise InputError("face and depth must have the same shape")
    ids = _ids(arrays["face"].ravel(), faces) if "face" in arrays else None
    depths = _depths(arrays["depth"].ravel()) if "depth" in arrays else None
    if ids is not None and depths is not None:
        depths[(ids == -1) & (depths < 0)] = np.inf
    return Theirs(ids, depths), turned.pop()


def _is_turned(shape: tuple[int, ...], name: str, camera: Camera) -> bool:
    height, width = camera.height, camera.width
    shapes = {(width, height): True, (height, width): False, (height * width,): False}
    for known, turned in shapes.items():
        if shape in (known, (*known, 1)):
            return turned
    hint = f"; is the view's size {shape[1]}x{shape[0]}?" if len(shape) > 1 else ""
    raise InputError(
        f"{name} has the shape {shape}, but a {width}x{height} view needs {(height, width)}{hint}"
    )


def _ids(array: Array, faces: int) -> NDArray[np.int64]:
    values = array.astype(np.float64)
    background = np.isnan(values) | (values == 2**32 - 1)
    if array.dtype.kind == "u" and np.iinfo(array.dtype).max >= faces:
        background |= array == np.iinfo(array.dtype).max
    values[(np.abs(values) > 2**32) | (values != np.rint(values))] = NO_SUCH_FACE
    values[background] = -1
    return values.astype(np.int64)


def _depths(array: Array) -> Floats:
    values = array.astype(np.float64)
    values[(values == 0) | ~(np.abs(values) < np.finfo(np.float32).max)] = np.inf
    return values


def read_theirs(path: PathLike) -> dict[str, Array]:
    """The arrays `face`, `depth` or both of an NPZ file, as they were stored."""
    check_readable(path := as_path(path), math.inf)
    with blame(path):
        try:
            with zipfile.ZipFile(path) as archive:
                names = [name.removesuffix(".npy") for name in archive.namelist()]
                found = {name: _read(archive, name) for name in names if name in Theirs._fields}
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Archives and arrays raise many kinds between them.
            raise InputError(f"not an NPZ file, or a damaged one: {reason(error)}") from None
        if not found:
            raise InputError(
                f"has no array named face or depth (it has {', '.join(names[:10]) or 'none'}); "
                "write it with numpy.savez(path, face=..., depth=...)"
            )
        for wanted in set(Theirs._fields) - found.keys():  # It would go unchecked.
            for name in (name for name in names if wanted in name.lower()):
                raise InputError(f"has {name!r} but no {wanted!r}; rename that array, or drop it")
    return found


def _read(archive: zipfile.ZipFile, name: str) -> Array:
    """The header is checked first, since NumPy sets aside as much memory as it asks for."""
    with archive.open(f"{name}.npy") as member:
        shape, dtype = read_header(member)
        if dtype.kind not in "iuf":
            raise InputError(f"{name} must hold real numbers, not {dtype.name}")
        if not shape or shape[2:] not in ((), (1,)):
            raise InputError(f"{name} must have the shape (height, width), not {shape}")
        if (count := math.prod(shape)) > MAX_PIXELS:
            raise InputError(f"{name} has {count:,} pixels; the limit is {MAX_PIXELS:,}")
        if count * dtype.itemsize > archive.getinfo(f"{name}.npy").file_size - member.tell():
            raise InputError(f"{name} is cut short: it holds less than its shape {shape}")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)

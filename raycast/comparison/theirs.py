"""Another renderer's arrays, brought to one convention."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raycast.arrays import Array, Floats, Indices
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.validation import numeric

NO_SUCH_FACE = -(2**40)


class Theirs(NamedTuple):
    """One value for each pixel, in reading order. The background is -1 and inf."""

    face: NDArray[np.int64] | None
    depth: Floats | None

    def at(self, pixel: Indices) -> "Theirs":
        face = None if self.face is None else self.face[pixel]
        return Theirs(face, None if self.depth is None else self.depth[pixel])


def drawn(answer: object) -> tuple[ArrayLike | None, ArrayLike | None]:
    """What a renderer's function returned."""
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(
            f"draw must return face, depth (either may be None), not this {type(answer).__name__}"
        )
    kinds = [getattr(getattr(own, "dtype", None), "kind", "") for own in answer]
    if kinds == ["f", "i"]:
        raise InputError("draw must return face, depth, and this looks like depth, face")
    return answer[0], answer[1]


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

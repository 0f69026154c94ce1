"""Validation of users' values, before any kernel sees them."""

import contextlib
import difflib
import functools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raycast.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
Kind = TypeVar("Kind")
Array = TypeVar("Array", bound=NDArray[Any])

LARGEST = 1e30
"""The greatest coordinate. Beyond it depth overflows float32, and exact products float64."""

ROUNDING = 1e-6
"""How far an entry that should be 0 or 1 may be off, after some products in float32."""


def numeric(values: ArrayLike, name: str) -> NDArray[Any]:
    """An array of real numbers, of any shape and width."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    return array


def rows(
    values: ArrayLike,
    name: str,
    item: str,
    width: int = 3,
    first: int = 0,
    used: Callable[[], NDArray[np.integer]] | None = None,
) -> Floats:
    """Finite contiguous float64 (N, width), not copied if it already is. One row will do.

    If `used` gives the indices of those that matter, the others may be anything, and become NaN.
    """
    array = numeric(values, name)
    if array.shape in ((width,), (0,)):
        array = array.reshape(-1, width)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"{name} must have the shape (N, {width}), not {array.shape}")
    array = np.ascontiguousarray(array, np.float64)
    if not is_finite(array):
        good = (np.abs(array) <= LARGEST).all(axis=1)
        wanted = np.arange(len(array)) if used is None else used()
        if len(bad := wanted[~good[wanted]]):
            raise InputError(
                f"{item} {first + bad.min()} is {tuple(array[bad.min()].tolist())}: "
                f"values must be finite, and at most {LARGEST:g} in size"
            )
        array = np.where(good[:, None], array, np.nan)
    return array


def is_finite(array: Floats) -> bool:
    """Whether all its values are numbers, and at most LARGEST in size."""
    return not array.size or bool(-LARGEST <= array.min() <= array.max() <= LARGEST)


def shaped(values: ArrayLike, name: str, *shape: int) -> Floats:
    """A finite float64 copy of a small array, such as a vector or a matrix."""
    array = np.array(numeric(values, name), np.float64)
    if array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}")
    if not (np.abs(array) <= LARGEST).all():
        raise InputError(f"{name} must be finite, and at most {LARGEST:g} in size")
    return array


def is_affine(matrix: Floats, rounding: float = ROUNDING) -> bool:
    """Whether a square matrix ends in the row 0, …, 0, 1, within rounding."""
    return bool(np.abs(matrix[-1] - np.eye(len(matrix))[-1]).max() <= rounding)


def affine(values: ArrayLike, name: str, side: int = 4, rounding: float = ROUNDING) -> Floats:
    """A copy of a matrix that moves points without perspective. Its last row is made exact."""
    matrix = shaped(values, name, side, side)
    if not is_affine(matrix, rounding):
        hint = "; if it is stored column by column, transpose it" * is_affine(matrix.T, rounding)
        raise InputError(f"{name} must end in the row {'0, ' * (side - 1)}1{hint}")
    matrix[-1] = np.eye(side)[-1]
    return matrix


def number(value: Any, name: str, low: float = -LARGEST, high: float = LARGEST) -> float:
    """A real number from low to high."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        real = float(value)
    except OverflowError:
        real = math.inf if value > 0 else -math.inf  # type: ignore[operator]
    if not low <= real <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {real:.12g}")
    return real


def whole(value: Any, name: str, low: int = 1, high: float = math.inf) -> int:
    """An integer from low to high."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        bounds = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be {bounds}, not {value}")
    return int(value)


def choice(value: Any, name: str, options: Iterable[str]) -> str:
    """One of some names."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"unknown {name} {value!r}; {suggestion(str(value), options)}")
    return value


def instance(value: Any, name: str, kind: type[Kind]) -> Kind:
    """An object of a class."""
    if not isinstance(value, kind):
        wanted = f"raycast.{kind.__name__}" if "raycast" in kind.__module__ else kind.__name__
        raise InputError(f"{name} must be a {wanted}, not {type(value).__name__}")
    return value


def listed(values: Any, name: str, kind: type[Kind]) -> list[Kind]:
    """Objects of one class. One alone will do."""
    values = values.values() if isinstance(values, Mapping) else values
    several = isinstance(values, Iterable) and not isinstance(values, kind)
    return [instance(value, f"each of {name}", kind) for value in (values if several else [values])]


def flag(value: Any, name: str) -> bool:
    """True or False. Any other object would pass for one of them."""
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def suggestion(word: str, options: Iterable[str]) -> str:
    """The nearest of some names, or else a list of them."""
    options = list(options)
    if close := difflib.get_close_matches(word.lower(), options, 1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(map(repr, options[:30]))}" if options else "there are none"


class cached(functools.cached_property[Kind]):
    """Without Python 3.11's lock, which a forked worker could inherit while a thread holds it."""

    def __init__(self, function: Callable[[Any], Kind]) -> None:
        super().__init__(function)
        self.lock = contextlib.nullcontext()


def frozen(array: Array) -> Array:
    """A read-only view. Kernels see only such inputs, so each is compiled once."""
    view = array.view()
    view.flags.writeable = False
    return view

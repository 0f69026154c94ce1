"""Validation of users' values, before any kernel sees them."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Array, Floats, Integers, Kind
from raycast.errors import InputError

LARGEST = 1e30
"""The greatest coordinate. Beyond it depth overflows float32, and exact products float64."""

ROUNDING = 1e-6
"""How far an entry that should be 0 or 1 may be off, after some products in float32."""


def numeric(values: ArrayLike, name: str) -> Array:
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
    used: Callable[[], Integers] | None = None,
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
        good = np.asarray((np.abs(array) <= LARGEST).all(axis=1))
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


def number(value: object, name: str, low: float = -LARGEST, high: float = LARGEST) -> float:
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


def whole(value: object, name: str, low: int = 1, high: float = math.inf) -> int:
    """An integer from low to high."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        bounds = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be {bounds}, not {value}")
    return int(value)


def choice(value: object, name: str, options: Iterable[str]) -> str:
    """One of some names."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"unknown {name} {value!r}; {suggestion(str(value), options)}")
    return value


def instance(value: object, name: str, kind: type[Kind]) -> Kind:
    """An object of a class."""
    if not isinstance(value, kind):
        wanted = f"raycast.{kind.__name__}" if "raycast" in kind.__module__ else kind.__name__
        raise InputError(f"{name} must be a {wanted}, not {type(value).__name__}")
    return value


def each(values: object) -> Iterator[object]:
    """One value or several: a lone one, the items of an iterable, or the values of a mapping."""
    if isinstance(values, Mapping):
        return iter(values.values())
    if isinstance(values, Iterable) and not isinstance(values, str | bytes):
        return iter(values)
    return iter([values])


def each_of(values: object, name: str, kind: type[Kind]) -> Iterator[Kind]:
    """The same, checked as they are taken."""
    return (instance(value, f"each of {name}", kind) for value in each(values))


def flag(value: object, name: str) -> bool:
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

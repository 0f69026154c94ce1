"""Names for the kinds of array that pass through the package, and ways to keep them unchanged."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Ids: TypeAlias = NDArray[np.int32]  # of faces, vertices, objects or materials, as they are stored
Indices: TypeAlias = NDArray[np.intp]  # as NumPy gives them
Integers: TypeAlias = NDArray[np.signedinteger]  # either
Bytes: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]
Fractions: TypeAlias = NDArray[np.object_]
Array: TypeAlias = NDArray[Any]  # whose type is a file's, a user's or a map's to say

Kind = TypeVar("Kind")
_Scalar = TypeVar("_Scalar", bound=np.generic)


class cached(functools.cached_property[Kind]):
    """Without Python 3.11's lock, which a forked worker could inherit while a thread holds it."""

    def __init__(self, function: Callable[[Any], Kind]) -> None:
        super().__init__(function)
        self.lock = contextlib.nullcontext()


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A read-only view. Kernels see only such inputs, so each is compiled once."""
    view = array.view()
    view.flags.writeable = False
    return view


def starts_of(counts: Integers | Sequence[int]) -> Indices:
    """Where each of some runs starts, and where they end."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.intp)])


def runs(starts: Integers, lengths: Integers, step: int = 1) -> Integers:
    """start, start + step, … for each start and length, joined."""
    before = np.cumsum(lengths) - lengths
    return np.repeat(starts - before * step, lengths) + np.arange(lengths.sum()) * step

"""Steps and kernels mean what the same Python does, although they skip most of Numba's passes."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.caching import NullCache

from bvh.simd import jit
from bvh.simd.jit import inline, routine
from bvh.simd.memory import Pointer, scratch, scratch_record


def kernel(function):
    """Without the cache, which would not see changes to raycast from a test."""
    compiled = jit.kernel(function)
    compiled._cache = NullCache()
    return compiled


class Pair(NamedTuple):
    whole: Pointer
    real: Pointer


empty_pair = scratch_record(Pair, (np.int64, 64), (np.float64, 64))


@routine
def collatz(number):
    steps = 0
    while number > 1:
        number, steps = 3 * number + 1 if number % 2 else number // 2, steps + 1
    return steps, number**2 * 0.5


@inline
def scaled(value, factor):
    return value if factor is None else value * factor


def mixed(number, factor):
    steps, rest = collatz(number)
    return scaled(steps - number // -3, factor), rest


@kernel
def fill(count):
    first, second, total = empty_pair(), empty_pair(), 0.0
    for k in range(count):
        first.whole[k], first.real[k], second.whole[k], second.real[k] = k, 0.5, 2 * k, 0.25
    for k in range(count):
        total += first.whole[k] + first.real[k] + second.whole[k] + second.real[k]
    return total


COMPILED = kernel(mixed)


@given(st.integers(-50, 1000), st.sampled_from([None, 3, 0.5]))
def test_a_kernel_agrees_with_python(number, factor):
    assert COMPILED(number, factor) == mixed(number, factor)


def test_records_of_scratch_do_not_overlap():
    assert fill(64) == 3 * sum(range(64)) + 0.75 * 64


def test_scratch_cannot_be_returned():
    """LLVM would give its memory to something else, even after inlining."""

    @inline
    def dangling():
        return 1, scratch(np.int32, 4)

    with pytest.raises(Exception, match="dangling has scratch memory, and returns a pointer"):
        kernel(lambda: dangling()[0])()

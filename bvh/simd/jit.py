"""How functions are compiled: kernels, and the steps that they are made of.

A step is a small function that only kernels call. It becomes LLVM IR and no more, and all the
optimising is done once, in the kernel. `frontend` and `backend` say how.

Kernels never allocate, so they need no reference counts. There is no fastmath anywhere: error
bounds and expansions depend on IEEE rounding.
"""

import functools
from collections.abc import Callable
from typing import Concatenate, Never, ParamSpec, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import compiler, types
from numba.core.base import BaseContext
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.typed_passes import NativeLowering, NoPythonBackend
from numba.core.typing import Signature, templates
from numba.extending import lower_builtin

from bvh.simd.backend import KernelLibrary, Lower, Step
from bvh.simd.cache import KernelCache
from bvh.simd.frontend import Types, typed
from bvh.simd.lanes import Values

Function = TypeVar("Function", bound=Callable[..., object])
Rest = ParamSpec("Rest")
Result = TypeVar("Result")

as_int = cast(Callable[[object], int], np.int64)
"""Unlike `int` in a kernel, it widens. A step is then compiled for one type of index only."""

_VERSIONS: dict[tuple[object, object], tuple[Callable[..., object], str]] = {}


def kernel(function: Function) -> Function:
    """An entry point from Python: compiled on first use, cached, and run without the GIL."""
    options = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(nogil=True, pipeline_class=_Compiler, **options)(function)
    dispatcher._cache = cache = KernelCache(function)
    dispatcher.compile = cache.one_at_a_time(dispatcher.compile, dispatcher.targetctx)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A step of a kernel, merged into its caller.

    Its arguments are all positional. It must not raise, since its caller would not notice.
    """
    return _step(function, "alwaysinline")


def routine(function: Function) -> Function:
    """A step of a kernel that is large or rarely run, and so stays a call."""
    return _step(function, "noinline")


def generic(
    function: Callable[Concatenate[Never, Rest], Result],
) -> Callable[Concatenate[object, Rest], Result]:
    """An inline step whose first argument may be of other classes than the one annotated.

    Either they have the fields that it reads, or it has an `overload` for them.
    """
    return cast(Callable[Concatenate[object, Rest], Result], inline(function))


def overload(
    step: Callable[..., object], stays_a_call: bool = False
) -> Callable[[Function], Function]:
    """Another version of a step, for when its first argument is of the class annotated here.

    The choice is made as a kernel is compiled, so a version that it does not use costs nothing.
    The kernel's module must import this version's, if only by way of others.
    """

    def register(function: Function) -> Function:
        kind = next(iter(function.__annotations__.values()))
        attribute = "noinline" if stays_a_call else "alwaysinline"
        _VERSIONS[step, kind] = function, attribute
        return _step(function, attribute)

    return register


@register_pass(mutates_CFG=True, analysis_only=False)
class _Typing(FunctionPass):
    _name = "bvh_typing"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: compiler.StateDict) -> bool:
        state.update(typed(state.func_id.func, state.args)._asdict())
        state.library = KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name, lowering_class = "bvh_lowering", Lower


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for own in _Typing, _Lowering, NoPythonBackend:
            manager.add_pass(own)
        manager.finalize()
        return [manager]


def _plain(kind: types.Type) -> types.Type:
    """A type without constants in it, so that a step is not compiled again for each."""
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_plain(part) for part in kind])
    return types.unliteral(kind)


def _step(function: Function, attribute: str) -> Function:
    @functools.cache
    def compiled(arguments: Types) -> Step:
        kind = getattr(arguments[0], "instance_class", None) if arguments else None
        version, own_attribute = _VERSIONS.get((function, kind), (function, attribute))
        return Step(version, arguments, own_attribute)

    class Typing(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[types.Type, ...], keywords: object) -> Signature | None:
            return None if keywords else compiled(tuple(map(_plain, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return compiled(signature.args).call(context, builder, values)

    templates.infer_global(function, types.Function(Typing))
    return function

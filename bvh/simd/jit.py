"""How functions are compiled: kernels, and the steps that they are made of.

Left to itself, Numba optimises each function and makes machine code for it, and then again in
every caller. Kernels of small nested steps would take minutes to compile. So a step only becomes
LLVM IR, and all the work is done once, in the kernel.

Kernels never allocate, so they need no reference counts. There is no fastmath anywhere: error
bounds and expansions depend on IEEE rounding.
"""

import functools
from collections.abc import Callable
from typing import Concatenate, Never, ParamSpec, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import codegen, compiler, registry, types
from numba.core.base import BaseContext
from numba.core.typing import Signature, templates
from numba.extending import lower_builtin

from bvh.simd.cache import KernelCache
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
    dispatcher = numba.njit(nogil=True, **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A step of a kernel, merged into its caller. Its arguments are all positional."""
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
        kind, attribute = (
            next(iter(function.__annotations__.values())),
            "noinline" if stays_a_call else "alwaysinline",
        )
        _VERSIONS[step, kind] = function, attribute
        return _step(function, attribute)

    return register


class _Fragment(codegen.JITCodeLibrary):
    """The IR of a step, only ever linked into a kernel."""

    attribute = ""

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if function.blocks and not {"alwaysinline", "noinline"} & function.attributes:
                function.attributes.add(self.attribute)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _plain(kind: types.Type) -> types.Type:
    """A type without constants in it, so that a step is not compiled again for each."""
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_plain(part) for part in kind])
    return types.unliteral(kind)


def _step(function: Function, attribute: str) -> Function:
    @functools.cache
    def compiled(arguments: tuple[types.Type, ...]) -> compiler.CompileResult:
        target, flags = registry.cpu_target, compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model = False, "numpy"
        kind = getattr(arguments[0], "instance_class", None) if arguments else None
        version, own_attribute = _VERSIONS.get((function, kind), (function, attribute))
        library = _Fragment(target.target_context.codegen(), version.__name__)
        library.attribute = own_attribute
        contexts = target.typing_context, target.target_context
        return compiler.compile_extra(*contexts, version, arguments, None, flags, {}, library)

    class Typing(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[types.Type, ...], keywords: object) -> Signature | None:
            return None if keywords else compiled(tuple(map(_plain, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        step = compiled(signature.args)
        context.add_linking_libs([step.library])
        return context.call_internal(builder, step.fndesc, signature, values)

    templates.infer_global(function, types.Function(Typing))
    return function

"""From a function's bytecode to Numba's typed IR, by only the passes that kernels need.

Numba's own pipeline has some thirty passes, for closures, generators, `with` blocks, array
expressions and reference counts. Kernels use none of those, but each pass would still walk every
one of their hundreds of steps, and that was most of the wait for a first picture.
"""

import contextlib
import copy
import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

from numba.core import analysis, bytecode, interpreter, ir, registry, ssa, typeinfer, types
from numba.core.ir_utils import build_definitions
from numba.core.rewrites import static_binop, static_getitem
from numba.core.typed_passes import PreLowerStripPhis
from numba.core.typing import Context, Signature

Types = tuple[types.Type, ...]

# They mark constant indices, which a tuple of mixed types needs, and constant powers.
_REWRITES = static_getitem.RewriteConstGetitems, static_binop.DetectStaticBinops
_UNWATCHED = SimpleNamespace(catch_warnings=lambda **_: contextlib.nullcontext())


class Typed(NamedTuple):
    """The fields are named as in the state of Numba's compiler."""

    func_ir: ir.FunctionIR
    typemap: dict[str, types.Type]
    return_type: types.Type
    calltypes: dict[ir.Inst, Signature]


class _Interpreter(interpreter.Interpreter):
    def post_process(
        self, peepholes: list[Callable[..., object]], body: ir.FunctionIR
    ) -> ir.FunctionIR:
        """Of its clean-ups, only that for `*arguments` is needed."""
        return interpreter.peep_hole_list_to_tuple(body)


def typed(function: Callable[..., object], arguments: Types) -> Typed:
    identity = bytecode.FunctionIdentity.from_function(function)
    body = _simplified(_Interpreter(identity).interpret(bytecode.ByteCode(identity)), arguments)
    context = _typing_context()
    solver = typeinfer.TypeInferer(context, body, _UNWATCHED)
    with context.callstack.register(
        registry.cpu_target.target_context.target, solver, identity, arguments
    ):
        for index, (name, kind) in enumerate(zip(body.arg_names, arguments, strict=True)):
            solver.seed_argument(name, index, kind)
        solver.build_constraint()
        solver.propagate()
        found = solver.unify()
    body = PreLowerStripPhis()._strip_phi_nodes(body)
    body._definitions = build_definitions(body.blocks)
    return Typed(body, *found)


def _simplified(body: ir.FunctionIR, arguments: Types) -> ir.FunctionIR:
    """Branches on `is None` are decided, and each variable is assigned once (SSA form)."""
    if any(isinstance(block.terminator, ir.Branch) for block in body.blocks.values()):
        analysis.dead_branch_prune(body, arguments)
    for rewrite in (kind() for kind in _REWRITES):
        for label, block in body.blocks.items():
            if rewrite.match(body, block, None, None):
                body.blocks[label] = rewrite.apply()
    body._definitions = build_definitions(body.blocks)
    if len(body.blocks) > 1 or any(len(own) > 1 for own in body._definitions.values()):
        body = ssa.reconstruct_ssa(body)
        body._definitions = build_definitions(body.blocks)
    return body


@functools.cache
def _typing_context() -> Context:
    """Numba's, but it remembers its answers. It would try dozens of templates for every `+`."""
    context = copy.copy(own := registry.cpu_target.typing_context)
    resolve = functools.cache(
        lambda callee, given, named: own.resolve_function_type(callee, given, dict(named))
    )
    context.resolve_function_type = lambda callee, given, named: resolve(
        callee, (*given,), (*dict(named).items(),)
    )
    context.resolve_getattr = functools.cache(own.resolve_getattr)
    return context


def resolved(callee: types.Type, arguments: Types) -> Signature:
    return _typing_context().resolve_function_type(callee, arguments, {})

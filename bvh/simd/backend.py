"""From typed IR to LLVM: steps become fragments, and a kernel links and optimises them once.

Left to itself, Numba optimises each function and makes machine code for it, and then again in
every caller. It also takes each record apart into its scalars for every call. Kernels of small
nested steps would take minutes to compile.
"""

import functools
import operator
from collections.abc import Callable

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import cgutils, codegen, funcdesc, lowering, registry, types, typing
from numba.core import ir as numba_ir
from numba.core.base import BaseContext

from bvh.simd.frontend import Types, resolved, typed
from bvh.simd.lanes import Values


class Lower(lowering.Lower):
    """Numba's lowering, without the work that only other code needs."""

    def init(self) -> None:
        super().init()
        self.context.refresh = self._refresh

    def _refresh(self) -> None:
        """After each failed look-up, Numba would also import all of its modules again."""
        for own in list(self.context._registries):
            self.context.install_registry(own)

    def lower_binop(
        self, resty: types.Type, expr: numba_ir.Expr, op: Callable[..., object]
    ) -> ir.Value:
        if op in (operator.pow, operator.ipow):  # Only a power has special code for constants.
            return super().lower_binop(resty, expr, op)
        context, signature = self.context, self.fndesc.calltypes[expr]
        operands = [
            context.cast(self.builder, self.loadvar(own.name), self.typeof(own.name), kind)
            for own, kind in zip((expr.lhs, expr.rhs), signature.args, strict=True)
        ]
        callee = _type_of(op)
        result = context.get_function(callee, resolved(callee, signature.args))(
            self.builder, operands
        )
        return context.cast(self.builder, result, signature.return_type, resty)


@functools.cache
def _type_of(function: Callable[..., object]) -> types.Type:
    return registry.cpu_target.typing_context.resolve_value_type(function)


class Step:
    """The unoptimised LLVM of a step, for one set of argument types.

    It returns as Numba's functions do, through a pointer and with a status, but takes its
    arguments whole. To Numba's lowering, it stands in for a code library.
    """

    def __init__(self, function: Callable[..., object], arguments: Types, attribute: str) -> None:
        self.attribute, self.callees = attribute, list[Step | codegen.CodeLibrary]()
        self.typed = typed(function, arguments)
        self.signature = typing.signature(self.typed.return_type, *arguments)
        self.name = self.typed.func_ir.func_id.unique_name
        self.module: llvm.ModuleRef | None = None

    def call(self, context: BaseContext, builder: ir.IRBuilder, values: Values) -> ir.Value:
        """Steps never raise, so the status is not looked at."""
        if self.module is None:  # Type inference also tries types that it then drops.
            self._lower(context)
        context.add_linking_libs([self])
        function = self.declared(context, builder.module)
        result = cgutils.alloca_once(builder, function.args[0].type.pointee)
        builder.call(function, [result, function.args[1].type(None), *values])
        return context.get_returned_value(builder, self.signature.return_type, builder.load(result))

    def declared(self, context: BaseContext, module: ir.Module) -> ir.Function:
        bare = context.call_conv.get_function_type(self.signature.return_type, ())
        kind = ir.FunctionType(
            bare.return_type, [*bare.args, *map(context.get_value_type, self.signature.args)]
        )
        return cgutils.get_or_insert_function(module, kind, self.name)

    def _lower(self, context: BaseContext) -> None:
        body, typemap, returned, calls = self.typed
        description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            body, typemap, returned, calls, lambda name, *_, **__: name, False, False, ()
        )
        with context.push_code_library(self):
            _StepLower(context, self, description, body, {}).lower()
        del self.typed

    def create_ir_module(self, name: str) -> ir.Module:
        return registry.cpu_target.target_context.codegen()._create_empty_module(name)

    def add_ir_module(self, module: ir.Module) -> None:
        self.module = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))

    def add_linking_library(self, library: "Step | codegen.CodeLibrary") -> None:
        self.callees.append(library)

    @property
    def codegen(self) -> codegen.Codegen:
        return registry.cpu_target.target_context.codegen()


class _StepLower(Lower):
    def setup_function(self, fndesc: funcdesc.FunctionDescriptor) -> None:
        self.function = self.library.declared(self.context, self.module)
        self.function.attributes.add(self.library.attribute)
        self.entry_block = self.function.append_basic_block("entry")
        self.builder = ir.IRBuilder(self.entry_block)
        self.call_helper = self.call_conv.init_call_helper(self.builder)

    def extract_function_arguments(self) -> None:
        self.fnargs = self.function.args[2:]

    def emit_environment_object(self) -> None:
        """Steps use no Python objects."""


class KernelLibrary(codegen.JITCodeLibrary):
    """A kernel and its wrapper for Python, with all the steps that it reaches."""

    def __init__(self, generator: codegen.Codegen, name: str) -> None:
        super().__init__(generator, name)
        self.steps = list[Step]()
        self.enable_object_caching()

    def add_linking_library(self, library: Step | codegen.CodeLibrary) -> None:
        if not isinstance(library, Step):
            super().add_linking_library(library)
        elif library not in self.steps:
            self.steps.append(library)
            for callee in library.callees:
                self.add_linking_library(callee)

    def add_ir_module(self, module: ir.Module) -> None:
        """The wrapper unpacks every record, and is often longer than its kernel. It runs once."""
        for function in module.functions:
            if function.blocks and function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        for step in self.steps:
            self._final_module.link_in(step.module, preserve=True)
        for step in self.steps:  # What is inlined everywhere is then dropped.
            self._final_module.get_function(step.name).linkage = "internal"
        super().finalize()

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        """Numba would optimise each function on arrival."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """One run of LLVM's usual passes. Numba makes three, to find its reference counts."""
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)

"""Compiling a kernel and all its steps in one go, which saves some 40 % of the time.

By itself, numba optimises each step and makes its machine code, and does both again in each caller.
The ways to prevent that are private, so they are taken only while numba has them.
"""

from collections import Counter
from typing import Any

import llvmlite.binding as llvm
from numba.core import ir
from numba.core.codegen import CPUCodegen, JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import cpu_target
from numba.core.typed_passes import NativeLowering

_NEEDED = (
    (JITCodeLibrary, "_optimize_functions"),
    (JITCodeLibrary, "_optimize_final_module"),
    (JITCodeLibrary, "_finalize_final_module"),
    (CPUCodegen, "_pass_builder"),
    (cpu_target.options, "_nrt"),
    (llvm.create_new_module_pass_manager(), "add_sroa_pass"),
)
_WRAPPER_PREFIX = "_ZN7cpython"  # of the function that unpacks Python's arguments


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Just enough to shrink a step, which is copied into each of its callers."""
        module.data_layout = self._final_module.data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_sroa_pass()
        passes.run(module, self._codegen._pass_builder(opt=0))

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:  # a step, which no one else will call
                function.linkage = llvm.Linkage.internal
            elif function.name.startswith(_WRAPPER_PREFIX):
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        # Unrolled loops take a quarter longer to compile, and run no faster.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _StepLibrary(_KernelLibrary):
    """It is only ever linked into kernels, so it never becomes machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_StepLibrary":
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Numba would write to the machine code here."""


class _Lower(Lower):
    """A variable that is set just once, in the first block, gets no slot on the stack.

    LLVM would take long to remove the slot of a named tuple with a hundred arrays.
    """

    def init(self) -> None:
        super().init()
        assigned = {
            label: [each.target.name for each in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        counts = Counter(name for names in assigned.values() for name in names)
        set_once = [name for name in assigned[min(assigned)] if counts[name] == 1]
        self._values = dict.fromkeys(set_once)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def delvar(self, name: str) -> None:
        """Without reference counts, nothing is to be done."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "sts_lowering"
    lowering_class = _Lower


def _compiler_with(library_class: type[JITCodeLibrary]) -> type[Compiler]:
    class QuickCompiler(Compiler):
        def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
            library = library_class(target.codegen(), "sts")
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)

        def define_pipelines(self) -> Any:
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [
                (_Lowering if each is NativeLowering else each, description)
                for each, description in pipeline.passes
            ]
            pipeline.finalize()
            return [pipeline]

    return QuickCompiler if all(hasattr(*each) for each in _NEEDED) else Compiler


KERNEL_COMPILER = _compiler_with(_KernelLibrary)
STEP_COMPILER = _compiler_with(_StepLibrary)

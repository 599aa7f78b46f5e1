"""Compiling the LLVM IR that a module of this package writes into object code."""

from collections.abc import Hashable
from importlib import import_module

import llvmlite.binding as llvm

from bitwalk.bits.generators import GeneratorName
from bitwalk.kernels.codegen.stage import Library
from bitwalk.kernels.linker import target_machine
from bitwalk.kernels.target import InstructionSet


def compile_library(
    target: InstructionSet,
    writer: str,
    details: tuple[Hashable, ...],
    generator: GeneratorName = "xoshiro",
    *,
    triple: str = "",
) -> bytes:
    """Return the object code of what `codegen.<writer>.emit` writes for `details`.

    The code is for this machine, unless `triple` names another architecture and system.
    """
    library = Library(target, generator)
    import_module(f"bitwalk.kernels.codegen.{writer}").emit(library, *details)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = target_machine(triple or llvm.get_process_triple(), target.cpu, target.features)
    module = llvm.parse_assembly(str(library.module))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # The IR is vector code already. It only needs its variables moved into registers.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)

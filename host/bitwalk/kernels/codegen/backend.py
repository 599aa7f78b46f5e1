"""From a writer's IR to object code, and LLVM's linker for what `elf` cannot map."""

from collections.abc import Callable, Hashable
from importlib import import_module

import llvmlite.binding as llvm

from bitwalk.kernels.codegen.stage import Library
from bitwalk.kernels.target import Target


def _machine(triple: str, cpu: str = "", features: str = "") -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    # LLVM's in-memory linker reads ELF on Windows too.
    triple += "-elf" if "windows" in triple else ""
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=2, reloc="pic", codemodel="small"
    )


def compile_library(
    target: Target, writer: str, details: tuple[Hashable, ...], *, triple: str = ""
) -> bytes:
    """Object code for this machine, or for the one that `triple` names."""
    library = Library(target)
    import_module(f"bitwalk.kernels.codegen.{writer}").emit(library, *details)
    machine = _machine(triple or llvm.get_process_triple(), target.cpu, target.features)
    module = llvm.parse_assembly(str(library.module))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # The IR is vector code already. It only needs its variables moved into registers.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)


def link(code: bytes) -> Callable[[str], int]:
    """The addresses of the object's functions, valid for as long as the result is kept."""
    machine = _machine(llvm.get_process_triple())
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address

"""Loading object code into this process with LLVM's in-memory linker."""

from collections.abc import Callable

import llvmlite.binding as llvm

# An engine owns its code's memory, and kernels keep bare addresses, so no engine is ever freed.
_engines: list[llvm.ExecutionEngine] = []


def target_machine(triple: str, cpu: str = "", features: str = "") -> llvm.TargetMachine:
    """Return LLVM's description of a machine, whose back end must have been initialised.

    Args:
        triple: The architecture and system, such as "x86_64-unknown-linux-gnu".
        cpu: LLVM's name for the baseline CPU, or nothing for the most general one.
        features: Instructions to add to the baseline or to take from it, such as "+avx2,+fma".
    """
    # LLVM's in-memory linker reads ELF on Windows too.
    triple += "-elf" if "windows" in triple else ""
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=2, reloc="pic", codemodel="small"
    )


def link(code: bytes) -> Callable[[str], int]:
    """Load an object file, and return a function that gives its functions' addresses by name.

    Each object gets an engine of its own, because different objects use the same names. An engine
    takes ownership of its target machine, so that cannot be shared either.
    """
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = target_machine(llvm.get_process_triple())
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)

    def address_of(name: str) -> int:
        # LLVM answers 0 for an unknown name, and calling that address would crash the process.
        if address := engine.get_function_address(name):
            return address
        raise KeyError(name)

    return address_of

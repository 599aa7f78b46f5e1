"""Writers of LLVM vector code. They are imported only when the cache lacks a library.

A library's module has `emit(library, *details)`, which adds its stages.
"""

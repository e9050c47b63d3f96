"""Compiles a helper only as far as its callers need.

Numba optimises every function with all that it calls, and makes machine code of it, and then does both again
for each caller. Only a kernel's code ever runs, so for a helper that work is left out.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler


class _Fragment(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        """Once it is whole, Numba would write into its machine code."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class HelperCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Fragment(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)

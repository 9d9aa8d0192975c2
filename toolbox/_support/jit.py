"""The decorators for Numba kernels: cached on disk, and says so when it has to compile."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from llvmlite.binding import Linkage, parse_assembly
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from .clock import clock

try:
    from . import kernel_cache
except ImportError:  # Numba has moved the private names that it takes
    kernel_cache = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNELS: set[Any] = set()
_POINTER = ir.IntType(8).as_pointer()


def _pipelines() -> tuple[dict[str, Any], dict[str, Any]]:
    """Settings for kernels and for subkernels, under which a kernel has its own copies of its subkernels.

    Numba would let the process that compiles it call the copies compiled first, which round differently.
    That process would then disagree in the last digits with every process that loads the cache. So a
    subkernel needs no machine code of its own, and is optimised only once, within its kernel. This takes
    private names; without them the subkernels are inlined instead, which only compiles more slowly.
    """
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler

        optimise, compile_extra = JITCodeLibrary._optimize_final_module, Compiler.compile_extra
        steps = JITCodeLibrary.__init__, optimise, JITCodeLibrary._finalize_final_module
        names = {name for step in steps for name in step.__code__.co_names}
        if not {"_final_module", "_create_empty_module"} <= names:
            return {}, {}
    except (ImportError, AttributeError):
        return {}, {}

    class SealedLibrary(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            for function in self._final_module.functions:
                if function.linkage == Linkage.linkonce_odr:
                    function.linkage = Linkage.internal
            optimise(self)

    class LinkedLibrary(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            """Numba writes to a function's common variables, so those alone must be loaded."""
            code, variables = self._final_module, self._codegen._create_empty_module(self.name)
            for variable in code.global_variables:
                if variable.linkage == Linkage.common:
                    copy = ir.GlobalVariable(variables, _POINTER, variable.name)
                    copy.linkage, copy.initializer = "common", _POINTER(None)
            self._final_module = parse_assembly(str(variables))
            super()._finalize_final_module()
            self._final_module = code

    def writing_to(library: type) -> dict[str, Any]:
        class OwnCompiler(Compiler):
            def compile_extra(self, function: Any) -> Any:
                self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
                self.state.library.enable_object_caching()
                return compile_extra(self, function)

        return {"pipeline_class": OwnCompiler}

    return writing_to(SealedLibrary), writing_to(LinkedLibrary)


def _known_options(**options: Any) -> dict[str, Any]:
    """Those of Numba's undocumented options that it still has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Lets sums vectorise. NaN and infinity keep their meaning: the line search relies on that.
_REORDER_SUMS = {"reassoc", "contract", "arcp", "nsz"}
_SETTINGS: dict[str, Any] = {"fastmath": _REORDER_SUMS, "error_model": "numpy"}
_SETTINGS |= _known_options(no_cfunc_wrapper=True)
_SEALING, _LINKING = _pipelines()
_PIPELINE = _pipelines, bool(_SEALING)  # for the cache's name: it shapes the code, beside the options
_SEALED: dict[str, Any] = {"nogil": True, **_SEALING, **_SETTINGS}


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Lifts NUMBA_DISABLE_JIT, which is there to debug the user's own functions.

    Kernels call BLAS and each other by address, so they cannot run as Python. Numba reads the setting when it
    decorates a function, which it also does to its own while it compiles ours. Its lock keeps a second
    thread from putting the setting back meanwhile.
    """
    config: Any = numba.config
    with clock.stopped(), global_compiler_lock:
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


def _compiled(function: Function, **settings: Any) -> Function:
    with _jit_enabled():
        return cast(Function, numba.njit(**settings)(function))


def kernel(function: Function) -> Function:
    """Compiled, cached, and callable from Python."""
    dispatcher: Any = _compiled(function, **_SEALED)
    # On its first call it loads or compiles, and both import parts of Numba that decorate functions.
    dispatcher.compile = _jit_enabled()(dispatcher.compile)
    _KERNELS.add(dispatcher)
    if kernel_cache:
        kernel_cache.cache_kernel(dispatcher, _PIPELINE)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """Callable from kernels only, which saves compiling a wrapper for Python."""
    return _without_wrapper(function, allocates=True)


def shared(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled when compiled code does."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile `function` apart, for kernels to call by its `.address`: only those who need it wait for it."""
    options: dict[str, Any] = {"error_model": "numpy"}
    with _jit_enabled():
        if kernel_cache:
            return kernel_cache.cached_callback(function, signature, options, _SEALING, _PIPELINE)
        return numba.cfunc(signature, **options, **_SEALING)(function)


def loop(function: Function) -> Function:
    """A subkernel that allocates nothing, so it can skip reference counting: quicker to compile and run."""
    return _without_wrapper(function, allocates=False)


def inlined(function: Function) -> Function:
    """Numba copies it into each caller. So it may return a view, which a `loop` may not."""
    return _compiled(function, inline="always")


def _without_wrapper(function: Function, allocates: bool) -> Function:
    settings: dict[str, Any] = _SETTINGS | _known_options(_nrt=allocates, no_cpython_wrapper=True)
    return _compiled(function, forceinline=not _SEALING, **_LINKING, **settings)


class _Compilations(event.Listener):
    """Says once why the user waits, and pauses garbage collection, which only slows the compiler."""

    announced = False
    paused_by: Any = None

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher not in _KERNELS:
            return
        if gc.isenabled():
            gc.disable()
            self.paused_by = dispatcher
        if not self.announced:
            self.announced = True
            with suppress(OSError):  # a log on a full disk
                print(
                    "radmucom: compiling Numba kernels on their first use, up to a minute. They are then "
                    "cached (if the same call compiles again, set NUMBA_CACHE_DIR to a writable folder).",
                    file=sys.stderr,
                )

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self.paused_by:
            self.paused_by = None
            gc.enable()


event.register("numba:compile", _Compilations())

"""How kernels are compiled, and how long the compiler has worked."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, overload

from isqa.runtime.files import source_hash

if numba.config.DISABLE_JIT:
    raise ImportError("isqa's kernels run only when compiled, so unset NUMBA_DISABLE_JIT")

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and counts no references in its loops.
# No option assumes finite values, so NaN and infinity still propagate.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_REORDERED = {"contract", "reassoc", "nsz"}


@cache
def _helpers_hash(folder: Path) -> str:
    return source_hash(Path(__file__).parent, Path(__file__).parents[1] / "linalg", folder)[:8]


def _compile(function: Function, **options: Any) -> Function:
    # numba's disk cache watches only the file that defines a kernel, but names its entries after
    # the function. With this suffix, an edit to a helper, in linalg or beside it, gives new entries.
    function.__qualname__ += "_" + _helpers_hash(Path(function.__code__.co_filename).parent)
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # No folder can be written to, so each process compiles anew.
        compiled.enable_caching()
    return cast(Function, compiled)


def keeps_kernels() -> bool:
    """Whether there is a folder that compiled code can be written to."""
    try:
        numba.njit(cache=True)(clock)
    except RuntimeError:
        return False
    return True


def kernel(function: Function) -> Function:
    """Compile on first use and keep on disk. Sums may be reordered, so that loops vectorise."""
    return _compile(function, fastmath=_REORDERED)


def subroutine(function: Function) -> Function:
    """A kernel that only kernels may call. Without an entry from Python, it compiles much faster."""
    options = {**_OPTIONS, "fastmath": _REORDERED, "no_cpython_wrapper": True}
    return cast(Function, numba.extending.register_jitable(**options)(function))


def inlined(function: Function) -> Function:
    """Compile a scalar helper into its callers, with its operations in the order written."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def in_kernels(function: Callable[..., Any], *, reorder: bool = True) -> Callable[[Function], Any]:
    """Say what `function` means inside a kernel: the decorated chooser maps types to code."""
    options = {**_OPTIONS, "fastmath": _REORDERED if reorder else {"contract"}, "forceinline": True}
    return cast(Callable[[Function], Any], overload(function, jit_options=options, strict=False))


def _prefetch(_: Any, array: Any, position: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        if array == numba.none:
            return
        start = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # Read, keep, data.

    return numba.void(array, position), build


# In a kernel, asks for array[position] to be cached. The array may be None, or end before that.
prefetch = intrinsic(_prefetch)


class _CompilerTime(event.Listener):  # type: ignore[misc]
    """Seconds in which some thread was compiling a kernel or loading one from disk."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._since = 0.0
        self._lock = threading.Lock()

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._since


_compiler = _CompilerTime()
event.register("numba:compiler_lock", _compiler)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once that kernels are being compiled. Loading one from disk is no such event."""

    def __init__(self) -> None:
        self.wanted = sys.stderr is not None and sys.stderr.isatty()

    def on_start(self, compiling: event.Event) -> None:
        if self.wanted and str(compiling.data["dispatcher"].py_func.__module__).startswith("isqa."):
            self.wanted = False
            print("isqa: compiling kernels; later calls load them from disk", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def announce_compiling() -> None:
    """Say so off a terminal too."""
    _announcer.wanted = True


def clock() -> float:
    """A wall clock in seconds that stands still while the compiler works."""
    return time.perf_counter() - _compiler.seconds

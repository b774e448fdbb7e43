"""The decorators that compile kernels with numba, and a clock that excludes compilation time."""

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
    """Return a hash of the sources that a kernel in `folder` may call: runtime, linalg and that folder."""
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
    """Return whether compiled kernels can be cached on disk, which needs a writable folder."""
    try:
        numba.njit(cache=True)(clock)
    except RuntimeError:
        return False
    return True


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache it on disk. Sums may be reordered, so loops vectorise."""
    return _compile(function, fastmath=_REORDERED)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Without a Python wrapper, it compiles much faster."""
    options = {**_OPTIONS, "fastmath": _REORDERED, "no_cpython_wrapper": True}
    return cast(Function, numba.extending.register_jitable(**options)(function))


def inlined(function: Function) -> Function:
    """Compile a scalar helper inline into its callers, keeping its operations in the order written."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def in_kernels(function: Callable[..., Any], *, reorder: bool = True) -> Callable[[Function], Any]:
    """Return a decorator that registers a numba overload of the stub `function`.

    The decorated function takes the types of the arguments, and returns an implementation, or None if it
    does not apply. All three must use the same argument names. `reorder` lets sums be reordered.
    """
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
        builder.call(
            hint, [address, *map(cgutils.int32_t, (0, 3, 1))]
        )  # Read, high locality, data cache.

    return numba.void(array, position), build


# In a kernel, prefetch(array, position) hints that array[position] will be read soon. The array may be
# None, and the position may be out of bounds.
prefetch = intrinsic(_prefetch)


class _CompilerTime(event.Listener):  # type: ignore[misc]
    """Counts the seconds in which any thread was compiling a kernel or loading one from disk."""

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
    """Prints one notice when kernels are first compiled. Loading one from disk does not trigger it."""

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
    """Print the notice about compilation even if stderr is not a terminal."""
    _announcer.wanted = True


def clock() -> float:
    """Return the wall-clock time in seconds, excluding the time spent in the compiler."""
    return time.perf_counter() - _compiler.seconds

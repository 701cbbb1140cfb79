"""The one way that kernels are compiled and cached."""

import contextlib
import functools
import gc
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Unlike fastmath=True, these flags keep NaN checks working.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}}
_OPTIONS["no_cfunc_wrapper"] = True  # no kernel is passed around as a C function
_PRIVATE_METHODS = ("_load_overload", "_guard_against_spurious_io_errors")
_KERNEL_IMPORT = re.compile(rb"^from hilbench\.kernels\.(\w+) import", re.MULTILINE)


def kernel(function: Function, variant: str = "", *, allocates: bool = True) -> Function:
    """Compile on first use, without the GIL, and keep the machine code on disk.

    Closures are told apart by the numbers and strings that they hold, and by `variant`.
    A kernel that neither makes nor returns an array can say so, whatever its callees do. Its
    arguments' references are then not counted, which takes an atomic step for every slice.
    """
    _name_apart(function, variant)
    compiled = numba.njit(nogil=True, _nrt=allocates, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):  # nowhere to write: compile in each process
        compiled._cache = _open_cache(function)
    return cast(Function, compiled)


def in_place(function: Function) -> Function:
    """A `kernel` that does not allocate."""
    return kernel(function, allocates=False)


def helper(function: Function, *, allocates: bool = True) -> Function:
    """A function that only kernels call. It is inlined, and cached as part of them."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": allocates}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def in_place_helper(function: Function) -> Function:
    """A `helper` that does not allocate. On records of many arrays, it compiles a fifth faster."""
    return helper(function, allocates=False)


def _name_apart(function: Callable[..., Any], variant: str) -> None:
    """Give each variant of a closure its own name, in the machine code and in the cache.

    numba tells them apart only by a counter, which starts again in each process. Two variants from
    the cache could then share a symbol, and one would run in the other's place.
    """
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    held = [cell for cell in cells if isinstance(cell, int | str)]
    if held or variant:
        function.__qualname__ += f"_{_short_hash(f'{variant} {held}')}"


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


class _Cache(caching.FunctionCache):
    """numba's cache, which by itself misses edits to imported kernels and the bounds-check flag."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        sources = _digest(Path(self._py_func.__code__.co_filename))
        # numba's own key hashes the closure, which differs in each process if it holds kernels.
        return signature, codegen.magic_tuple(), sources, numba.config.BOUNDSCHECK

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        try:
            loaded = self._load(signature, context)
        except Exception:  # a file that a crash or another process left torn: compile again
            self.flush()
        if loaded is None:
            _announce_compiling()
        return loaded

    def _load(self, signature: Any, context: Any) -> Any:
        """numba's own method first imports all that it can compile, which slows each start.

        Machine code needs only the runtime. A numba without these private methods takes its own.
        """
        if not all(hasattr(self, name) for name in _PRIVATE_METHODS):
            return super().load_overload(signature, context)
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk must not stop a run
            super().save_overload(signature, data)


class _CollectorPause(event.Listener):
    """Sweeping the compiler's many young objects again and again takes an eighth of its time."""

    depth, was_on = 0, False

    def on_start(self, compiling: event.Event) -> None:
        if not self.depth:
            self.was_on = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, compiling: event.Event) -> None:
        self.depth -= 1
        if self.was_on and not self.depth:
            gc.enable()


event.register("numba:compile", _CollectorPause())


def _open_cache(function: Callable[..., Any]) -> _Cache:
    try:
        cache = _Cache(function)
    except RuntimeError:  # a read-only install and a read-only home
        numba.config.CACHE_DIR = _scratch_folder()
        cache = _Cache(function)
    # One index for each target: processes that compile for different ones at once would
    # otherwise give them the same file.
    target = f"{numba.config.CPU_NAME}{numba.config.BOUNDSCHECK}"
    cache._cache_file = caching.IndexDataCacheFile(
        cache.cache_path,
        f"{cache._impl.filename_base}.{_short_hash(target)}",
        cache._impl.locator.get_source_stamp(),
    )
    return cache


@functools.cache
def _scratch_folder() -> str:
    import atexit
    import shutil

    folder = tempfile.mkdtemp(prefix=f"hilbench-{os.getpid()}-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def _digest(path: Path) -> str:
    """A hash of a kernel module and of the kernel modules that it imports."""
    source = path.read_bytes()
    names = [name.decode() for name in _KERNEL_IMPORT.findall(source)]
    imported = "".join(_digest(Path(__file__).with_name(f"{name}.py")) for name in names)
    return hashlib.sha256(source + imported.encode()).hexdigest()


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("hilbench").info("Compiling kernels for this processor; this happens once.")

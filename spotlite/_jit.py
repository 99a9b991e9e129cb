"""Numba decorators: cached on disk, single-threaded, and without the GIL.

Numba's threading layers are not used, because they abort in a forked process. Compiled code may use
helpers and constants only from its own folder and from those of the compiled functions that its
module imports by name, as only changes there invalidate the cache.
"""

import contextlib
import functools
import inspect
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])
#: Whether NUMBA_DISABLE_JIT is set, as for debugging, so that compiled code runs as Python.
INTERPRETED: bool = bool(numba.config.DISABLE_JIT)


def compiled(function: Function) -> Function:
    """Compile on first use, with floating-point operations in the order written."""
    return _compile(function, {"contract"})


def compiled_sum(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered so that they can be vectorised.

    `math.isfinite` is then always true, because it is compiled as x − x == 0.
    """
    return _compile(function, {"contract", "reassoc", "nsz"})


def inlined(function: Function) -> Function:
    """A scalar helper of compiled loops."""
    return numba.njit(function, forceinline=True, fastmath={"contract"}, error_model="numpy")


def _compile(function: Function, fastmath: set[str]) -> Function:
    if INTERPRETED:  # compiled code overflows and divides by zero without a warning
        return np.errstate(all="ignore")(function)
    # NumPy's error model drops the check for division by zero, which would stop vectorisation.
    dispatcher = numba.njit(function, nogil=True, fastmath=fastmath, error_model="numpy")
    try:
        dispatcher._cache = _RobustCache(function)
    except (RuntimeError, OSError):  # no folder is writable
        dispatcher._cache = _NoCache()
    return dispatcher


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce_compilation()


class _RobustCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a damaged or unwritable one leads to compiling, not an error."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # Numba checks one source file, and writes its index before the code. A kill in between
        # would pair the new index with old code, so the file names include a checksum of the
        # sources.
        helpers = (each.py_func for each in function.__globals__.values() if is_jitted(each))
        folders = frozenset(Path(inspect.getfile(each)).parent for each in [function, *helpers])
        name = f"{self._impl.filename_base}.{_checksum(folders):08x}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, source_stamp=None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            loaded = None
            with contextlib.suppress(OSError):
                self.flush()
        # Processes that save at the same time can leave the index naming another signature's code.
        if loaded is not None and loaded.signature.args == tuple(signature):
            return loaded
        _announce_compilation()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


@functools.cache
def _checksum(folders: frozenset[Path]) -> int:
    paths = sorted(path for folder in folders for path in folder.glob("*.py"))
    sources = (path.read_bytes() for path in [Path(__file__), *paths])
    return zlib.crc32(b"".join([numba.__version__.encode(), *sources]))


@functools.cache
def _announce_compilation() -> None:
    if sys.stderr is not None:
        print("spotlite: compiling its kernels, which takes a few seconds", file=sys.stderr)

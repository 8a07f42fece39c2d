"""Compilation with Numba, cached on disk."""

import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from brothsense.cache import folder_for, taking_turns
from brothsense.jit.linking import Part, link_parts
from brothsense.jit.pipeline import Pipeline

F = TypeVar("F", bound=Callable[..., Any])

# Types for the arguments of parts. Arrays are contiguous, and the given ones only read.
NUMBER, WHOLE = numba.float64, numba.int64
ROW, TABLE = numba.float64[::1], numba.float64[:, ::1]
GIVEN_ROW, GIVEN_TABLE = ROW.copy(readonly=True), TABLE.copy(readonly=True)

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_fingerprints: dict[str, str] = {}
_configuring = threading.RLock()


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Let functions decorated inside this block cache in `folder`, and no one else's."""
    with _configuring:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = previous


def kernel(function: F) -> F:
    """Compile `function` on first use. It releases the GIL, and 1/0 is inf as in NumPy."""
    with caching_in(folder := _folder(function)):
        compiled = numba.njit(cache=True, pipeline_class=Pipeline, nogil=True, **_OPTIONS)(function)
    compiled.compile = taking_turns(folder, function.__name__)(compiled.compile)
    is_linked = False

    @wraps(function)
    def run(*arguments: Any) -> Any:
        nonlocal is_linked
        if not is_linked:
            # Before its parts, which another process may be compiling meanwhile.
            compiled.compile(tuple(map(numba.typeof, arguments)))
            link_parts(function)
            is_linked = True
        return compiled(*arguments)

    # To other kernels it is a routine, which spares compiling its interface to Python.
    overload(run, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return cast(F, run)


def part(*arguments: Any, allocates: bool = True) -> Callable[[F], F]:
    """A large routine with arguments of the given types; see `linking`.

    It ends with `return True`. An exception makes it return False, and its caller then raises
    MemoryError, as allocation is all that can fail in compiled code here.
    """

    def register(function: F) -> F:
        def build() -> Any:
            with taking_turns(folder, function.__name__), caching_in(folder):
                return numba.cfunc(
                    kind, cache=True, pipeline_class=Pipeline, error_model="numpy", _nrt=allocates
                )(function)

        folder, kind = _folder(function), numba.boolean(*arguments)
        Part(function, kind, build)
        return function

    return register


def routine(function: F) -> F:
    """For what only kernels call: quicker to compile, and left as plain Python elsewhere."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inner(function: F) -> F:
    """A routine that neither makes nor returns arrays, and so need not count references to any."""
    return cast(F, register_jitable(_nrt=False, **_OPTIONS)(function))


def _folder(function: Callable[..., Any]) -> Path:
    return folder_for(f"kernels/{_fingerprint(function.__module__)}")


def _fingerprint(module_name: str) -> str:
    """A hash of a module and of those it imports kernels or their types from.

    Numba notices only changes to a kernel's own file, and would go on running the old code of
    the kernels it calls.
    """
    if module_name not in _fingerprints:
        module = sys.modules[module_name]
        digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
        origins = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
        _fingerprints[module_name] = ""  # ends the recursion at the module's own functions
        for origin in sorted(origins):
            if origin.startswith("brothsense."):
                digest.update(_fingerprint(origin).encode())
        _fingerprints[module_name] = digest.hexdigest()[:16]
    return _fingerprints[module_name]

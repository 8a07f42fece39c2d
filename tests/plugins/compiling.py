"""With an empty cache, one worker compiles a kernel, and the others wait and then load it."""

import hashlib
from functools import wraps

import pytest
from filelock import FileLock
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher


def _one_at_a_time(compile_, folder):
    @wraps(compile_)
    def compile_or_load(function, *signature):
        if isinstance(function._cache, NullCache):
            return compile_(function, *signature)
        index = function._cache._cache_file._index_path
        name = hashlib.sha256(f"{index}{signature}".encode()).hexdigest()
        with global_compiler_lock, FileLock(folder / f"{name}.lock"):
            return compile_(function, *signature)

    return compile_or_load


@pytest.fixture(scope="session", autouse=True)
def _kernels_compiled_once(request, tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if hasattr(request.config, "workerinput") else own
    with pytest.MonkeyPatch.context() as patch:
        for kind in (Dispatcher, CFunc):
            patch.setattr(kind, "compile", _one_at_a_time(kind.compile, shared))
        yield

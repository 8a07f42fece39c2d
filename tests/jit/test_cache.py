"""Each test has processes of its own, with a cache that starts empty."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from brothsense.cli import compiling
from brothsense.jit import kernel
from tests.support.image import set_writable

COMPILED = "Compiling tests.jit.test_cache.ones"
CALL = """
import logging
logging.basicConfig(level=logging.INFO)
from tests.jit.test_cache import ones
assert ones(3).sum() == 3
"""


@kernel
def ones(count):
    return np.ones(count, np.int16)


def start(cache, shared="", then=""):
    folders = {"BROTHSENSE_CACHE": str(cache), "BROTHSENSE_SHARED_CACHE": str(shared or cache)}
    return subprocess.Popen(
        [sys.executable, "-c", CALL + then],
        env=os.environ | folders,
        cwd=Path(__file__).parents[2],
        stderr=subprocess.PIPE,
        text=True,
    )


def log_of(process):
    log = process.communicate()[1]
    assert process.returncode == 0, log
    return log


def test_two_processes_compile_a_kernel_once_and_other_users_get_it_read_only(tmp_path):
    both = [start(tmp_path / "shared") for _ in range(2)]
    assert "".join(map(log_of, both)).count(COMPILED) == 1
    set_writable(tmp_path / "shared", False)
    try:
        assert COMPILED not in log_of(start(tmp_path / "own", tmp_path / "shared"))
    finally:
        set_writable(tmp_path / "shared", True)
    assert all(path.stat().st_mode & 0o200 for path in (tmp_path / "own").rglob("*"))


def test_a_users_own_numba_function_may_share_routines_with_a_kernel(tmp_path):
    own = "numba.njit(lambda n: np.ones(n, np.int16).sum(), error_model='numpy')"
    then = f"import numba, numpy as np\nassert {own}(4) == 4"
    assert COMPILED in log_of(start(tmp_path, then=then))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compiling, "SHARED", tmp_path / "none")
    monkeypatch.setattr(compiling, "_cores", lambda: 2)
    return tmp_path


def test_the_second_process_ends_when_the_first_is_gone(empty_cache):
    with compiling._start() as second:
        second.stdin.close()
        assert second.wait() == 0
    assert not list(empty_cache.rglob("*.nbc"))


def test_a_second_process_is_started_only_until_all_is_compiled(empty_cache, monkeypatch):
    started, start_one = [], compiling._start
    monkeypatch.setattr(compiling, "_start", lambda: started.append(start_one()) or started[-1])
    for _ in range(2):
        with compiling.compiling_alongside():
            compiling.note_as_compiled()
    assert [second.returncode is not None for second in started] == [True]

"""Timing and Markdown tables for the benchmarks."""

import os
import platform
import re
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Seconds(NamedTuple):
    elapsed: float
    processor: float  # of all threads


def once(work) -> Seconds:
    start = time.perf_counter(), time.process_time()
    work()
    return Seconds(time.perf_counter() - start[0], time.process_time() - start[1])


def best_of(repeats, *works) -> list[Seconds]:
    """For each work. They take turns, so that all meet the same load."""
    times = np.min([[once(work) for work in works] for _ in range(repeats)], axis=0)
    return [Seconds(*pair) for pair in times.tolist()]


def duration(seconds: float) -> str:
    size, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms")) if seconds >= s), (1e-6, "µs"))
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def verdict(target: str, met: bool) -> str:
    return target if met else f"{target}: **missed**"


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def hardware(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = next((f", {flag.upper()}" for flag in ("avx512f", "avx2") if flag in text), "")
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    return (
        f"{name[1] if name else platform.processor()}{vectors}, {os.cpu_count()} cores; "
        f"{platform.system()}, Python {platform.python_version()}, {versions}"
    )

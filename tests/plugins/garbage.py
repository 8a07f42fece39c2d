"""Keeps the garbage collector from going through the libraries' objects again and again."""

import gc


def pytest_configure():
    gc.set_threshold(50_000, 10, 10)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()

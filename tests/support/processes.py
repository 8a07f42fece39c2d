"""Real processes on loopback."""

import socket
import ssl
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import httpx

PATIENCE_S = 240  # a cold start compiles, perhaps on a busy machine


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, patience_s=PATIENCE_S):
    """The first true value of `condition`, which may fail to connect until then."""
    deadline, pause_s = time.monotonic() + patience_s, 0.01
    while time.monotonic() < deadline:
        try:
            if result := condition():
                return result
        except httpx.TransportError:
            pass
        time.sleep(pause_s := min(1.5 * pause_s, 0.2))
    raise TimeoutError("the condition never held")


@contextmanager
def repeating(work, pause_s):
    """Yields the list of what `work` returns meanwhile."""
    results, stop = [], threading.Event()

    def repeat():
        while not stop.is_set():
            results.append(work())
            stop.wait(pause_s)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield results
    finally:
        stop.set()
        thread.join()


def client_for(port, path="/api/v1/reactors/R1"):
    no_trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # loading the certificates is slow
    return httpx.Client(
        base_url=f"http://127.0.0.1:{port}{path}",
        trust_env=False,
        timeout=PATIENCE_S,
        verify=no_trust,
    )


@contextmanager
def running(module, *arguments, **options):
    process = subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()

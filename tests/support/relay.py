"""A network that can fail: a TCP relay between two ports on loopback."""

import select
import socket
import threading
from contextlib import suppress


class Relay:
    """While `target` is None it hangs up on everyone. While `frozen` it passes nothing on."""

    def __init__(self, target):
        self.target, self.frozen = target, False
        self.connections = 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"opc.tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._peers, self._served, self._stop = {}, target, threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        for end in (self._listener, *self._peers):
            end.close()

    @property
    def open_connections(self):
        return len(self._peers) // 2

    def _run(self):
        while not self._stop.is_set():
            if self.target != self._served:
                self._served = self.target
                while self._peers:
                    self._peers.popitem()[0].close()
            ends = [self._listener, *([] if self.frozen else self._peers)]
            for end in select.select(ends, [], [], 0.02)[0]:
                if end is self._listener:
                    self._accept()
                elif end in self._peers:
                    self._pass_on(end)

    def _accept(self):
        near = self._listener.accept()[0]
        if self._served is None:
            with near, suppress(OSError):
                near.recv(65536)  # asyncua sits out its time-out unless it has said hello
            return
        far = socket.create_connection(("127.0.0.1", self._served))
        self._peers |= {near: far, far: near}
        self.connections += 1

    def _pass_on(self, end):
        with suppress(OSError):
            if data := end.recv(65536):
                self._peers[end].sendall(data)
                return
        other = self._peers.pop(end)
        del self._peers[other]
        end.close()
        other.close()

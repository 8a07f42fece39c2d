"""A proxy in front of PostgreSQL that fails as real ones do."""

from contextlib import suppress

from tests.support.relay import Relay


class DatabaseProxy(Relay):
    """`at_commit` strikes the next commit: its "request" or its "answer" is lost, or "all" is."""

    def __init__(self, url):
        head, _, name = url.rpartition("/")
        head, _, port = head.rpartition(":")
        super().__init__(int(port))
        self.url = f"{head}:{self._listener.getsockname()[1]}/{name}?sslmode=disable"
        self.at_commit, self._silent, self._doomed = None, set(), {}
        self._kept = []  # open, as a silent connection does not pass on its end either

    def __exit__(self, *failure):
        super().__exit__(*failure)
        for end in self._kept:
            end.close()

    def silence(self):
        """The connections that are open stay so, and carry nothing. New ones work."""
        self._silent = set(self._peers.copy())

    def _pass_on(self, end):
        other, data = self._peers[end], b""
        with suppress(OSError):
            data = end.recv(65536)
        if (loss := self.at_commit) and b"COMMIT" in data:
            self.at_commit, self._doomed[other] = None, loss
            data = b"" if loss == "request" else data
        if self._doomed.get(end) == "all":
            self.target = None
        if data and end not in self._doomed:
            with suppress(OSError):
                other.sendall(b"" if end in self._silent else data)
            return
        for each in (end, other):
            del self._peers[each]
            if each is end or each not in self._silent:
                each.close()
            else:
                self._kept.append(each)

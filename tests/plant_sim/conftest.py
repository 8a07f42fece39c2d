import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Service(ThreadingHTTPServer):
    """Notes each POST and answers from `replies`, then with 201. It is down until `open`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self.server_bind()
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.posts = []
        self.replies = []
        self.thread = threading.Thread(target=self.serve_forever, args=(0.05,))

    def open(self):
        self.server_activate()
        self.thread.start()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.posts.append((self.path, body))
        status, text = self.server.replies.pop(0) if self.server.replies else (201, "{}")
        self.send_response(status)
        self.end_headers()
        self.wfile.write(text.encode())

    def do_GET(self):
        """Lists the runs that were started."""
        started = [body for path, body in self.server.posts if path == self.path]
        runs = [{"id": k, "ended_at": None, "cycle_s": 60} | own for k, own in enumerate(started)]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"items": runs}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def service():
    with Service() as server:
        yield server
        if server.thread.is_alive():
            server.shutdown()
            server.thread.join()

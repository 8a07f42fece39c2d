"""A receiver for the webhook."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def receiver(*answers):
    """Answers with these statuses, and then with 200. For None it does not answer at all."""
    received, answers, over = [], list(answers), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status = answers.pop(0) if answers else 200
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append((status, body["event"], body["text"], body["findings"]))
            if status is None:
                over.wait()
                return
            self.send_response(status)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret", received
        finally:
            over.set()
            server.shutdown()
            thread.join()

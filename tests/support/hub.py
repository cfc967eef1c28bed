"""A stand-in for the Hugging Face Hub on the loopback interface, which serves a tiny model."""

import hashlib
import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

TENSOR = np.arange(6000, dtype="<f4").reshape(2, -1)
_HEADER = json.dumps({"t": {"dtype": "F32", "shape": TENSOR.shape, "data_offsets": [0, TENSOR.nbytes]}}).encode()
TINY = len(_HEADER).to_bytes(8, "little") + _HEADER + TENSOR.tobytes()
# The fields of its `HubFile`.
PINNED = {
    "repository": "someone/tiny",
    "revision": "0123456789",
    "name": "model.safetensors",
    "size": len(TINY),
    "sha256": hashlib.sha256(TINY).hexdigest(),
}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hub = self.server
        if self.path != "/blob":
            # The real one redirects to its storage too.
            hub.requests.append(self.path)
            self.send_response(hub.status)
            self.send_header("Location", "/blob")
            self.end_headers()
            return
        self.send_response(200)
        self.send_header("Content-Length", str(hub.promised or len(hub.body)))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(hub.body[:1000])
            time.sleep(hub.pause)
            self.wfile.write(hub.body[1000:])

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """Give a server with a `url` and the `requests` that it got. Its other attributes set how it answers."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as hub:
        hub.url, hub.requests = f"http://127.0.0.1:{hub.server_port}", []
        hub.status, hub.body, hub.promised, hub.pause = 302, TINY, None, 0
        threading.Thread(target=hub.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield hub
        finally:
            hub.shutdown()

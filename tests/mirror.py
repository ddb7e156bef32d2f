"""A loopback server that stands for a data mirror."""

import gzip
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np


def idx(array):
    header = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes()
    return gzip.compress(header + array.astype(np.uint8).tobytes(), 1, mtime=0)


@contextmanager
def mirror(files, faults=(), headers=()):
    """Serve `files` by name. The first replies suffer `faults`: truncated, corrupt or a status."""
    faults = list(faults)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = files.get(self.path) or files.get(self.path.rsplit("/", 1)[1])
            if body is None:
                return self.send_error(404)
            if isinstance(fault := faults.pop(0) if faults else None, int):
                return self.send_error(fault)
            self.send_response(200)
            for name, value in {"Content-Length": str(len(body)), **dict(headers)}.items():
                self.send_header(name, value)
            self.end_headers()
            damaged = {"truncated": body[: len(body) // 2], "corrupt": body[:-12] + bytes(12)}
            try:
                self.wfile.write(damaged.get(fault, body))
            except ConnectionError:  # A probe hangs up after the headers.
                return None

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()

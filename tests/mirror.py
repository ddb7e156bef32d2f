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
def mirror(files, faults=()):
    """Serve `files` by name. The first replies suffer `faults`: "truncated" or "corrupt"."""
    faults = list(faults)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = files.get(self.path.rsplit("/", 1)[1])
            if body is None:
                return self.send_error(404)
            fault = faults.pop(0) if faults else None
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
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

"""A webhook receiver, as a user would write one."""

import json
import threading
import time
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from hawkcast.runtime.processes import LOOPBACK

OLD_SECRET, NEW_SECRET = (f"whsec_{b64encode(bytes([byte]) * 32).decode()}" for byte in (1, 255))
HANG = None


class Call(NamedTuple):
    path: str
    headers: dict
    body: bytes
    at: float

    @property
    def alert(self):
        return json.loads(self.body)


class Receiver(ThreadingHTTPServer):
    """`answers[path]` lists what a path answers, in turn, and the last stands: a status, one with headers, or HANG."""

    request_queue_size = 128

    def __init__(self, port=0):
        super().__init__((LOOPBACK, port), _Handler)
        self.url = f"http://{LOOPBACK}:{self.server_port}"
        self.answers, self.calls, self.closing = {}, [], threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def to(self, path):
        return [call for call in self.calls if call.path == path]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        answers = self.server.answers.get(self.path, [204])
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        self.server.calls.append(Call(self.path, dict(self.headers), body, time.time()))
        if answer is HANG:
            self.server.closing.wait()
            return
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()

    def log_message(self, *_):
        pass

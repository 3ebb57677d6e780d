"""An OAuth server on loopback. Its tokens are unsigned, which Kafka's default validator accepts."""

import json
import threading
import time
from base64 import b64decode, urlsafe_b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

from tests.support.secured import PASSWORD


def unsigned_token(life_seconds):
    parts = {"alg": "none"}, {"sub": "hawk", "exp": time.time() + life_seconds}
    return "".join(urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts)


def like_msk():
    return unsigned_token(900), round((time.time() + 900) * 1000)


async def bare():
    return unsigned_token(900)


def stale():
    return unsigned_token(900), 900


def rejected():
    return unsigned_token(-900)


def failing():
    raise LookupError("no credentials here")


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.forms.append(dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())))
        login = b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode().split(":")
        status, body = 401, {"error": "invalid_client", "error_description": str(login)}
        if server.is_down:
            status, body = 503, "later"
        elif list(map(unquote_plus, login)) == ["hawk", PASSWORD]:
            server.tokens.append(unsigned_token(server.life_seconds))
            status, body = 200, {"access_token": server.tokens[-1], "expires_in": server.life_seconds}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextmanager
def token_server(life_seconds):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.life_seconds, server.is_down, server.forms, server.tokens = life_seconds, False, [], []
        server.url = f"http://127.0.0.1:{server.server_port}/token"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()

"""What stands around the connector: relays that can fail, the lexicons' validator, and the real Ozone."""

import hashlib
import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import httpx

from hawkcast.runtime.processes import LOOPBACK, Child, free_port
from tests.support.paths import CACHE
from tests.support.servers import START_SECONDS, Redis
from tests.support.sharing import locked
from tests.support.tools import tool

HERE = Path(__file__).parent
# Where `make ozone` has installed @atproto/dev-env. Without it, the tests use the stand-in.
REAL_FOLDER = os.environ.get("TEST_OZONE_DIR")


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        relay, url = self.server, urlsplit(self.path)
        body, name = self.rfile.read(int(self.headers.get("content-length", 0))), url.path.rpartition("/")[2]
        call = SimpleNamespace(method=self.command, path=self.path, body=body, name=name, verb=name.split(".")[-1])
        call.headers = {key.lower(): value for key, value in self.headers.items() if key.lower() != "host"}
        call.params, call.input, call.at = parse_qs(url.query), json.loads(body or "null"), time.monotonic()
        relay.calls.append(call)
        if answer := relay.rule(call, lambda: relay.forward(call)):
            self.send_response(answer.status_code)
            for key, value in answer.headers.items():
                if key in ("retry-after", "location") or key.startswith("ratelimit"):
                    self.send_header(key, value)
            self.send_header("Content-Length", str(len(answer.content)))
            with suppress(ConnectionError):  # the connector was stopped
                self.end_headers()
                self.wfile.write(answer.content)

    do_POST = do_GET

    def log_message(self, *_):
        pass


class Relay(ThreadingHTTPServer):
    """Stands before a server. `rule(call, forward)` gives the answer, or None to hang up."""

    def __init__(self, server, lexicons=None):
        super().__init__((LOOPBACK, 0), _Handler)
        self.url, self.calls, self.faults = f"http://{LOOPBACK}:{self.server_port}", [], []
        self._server, self._lexicons = server, lexicons
        self.mend()
        threading.Thread(target=self.serve_forever, args=[0.01]).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        assert self.faults == []

    def mend(self):
        self.rule = lambda call, forward: forward()

    def forward(self, call):
        answer = self._server(call)
        if self._lexicons and call.path.startswith("/xrpc/"):
            output = answer.json() if answer.is_success else None
            if fault := self._lexicons(call.name, call.method, call.params, call.input, output):
                self.faults.append(f"{call.path}: {fault}")
        return answer

    def count(self, verb):
        return sum(call.verb == verb for call in self.calls)


def over_http(client):
    return lambda call: client.request(call.method, call.path, content=call.body, headers=call.headers)


@contextmanager
def published_lexicons():
    """A function that says what is wrong with a request and its answer, by the makers' schemas and validator."""
    command, turn = [tool("node"), HERE / "lexicons/check.mjs"], threading.Lock()
    folder = REAL_FOLDER or _install_lexicons()
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:

        def check(name, method, params, body=None, output=None):
            asked = {"name": name, "method": method, "params": params, "input": body, "output": output}
            with turn:
                print(json.dumps(asked), file=node.stdin, flush=True)
                return json.loads(node.stdout.readline())

        yield check


def _install_lexicons():
    npm, manifest = tool("npm"), HERE / "lexicons/package.json"
    folder = CACHE / f"lexicons-{hashlib.sha256(manifest.read_bytes()).hexdigest()[:12]}"
    folder.mkdir(exist_ok=True)
    with locked(folder / "lock"):
        if not (folder / "complete").exists():
            shutil.copy(manifest, folder)
            subprocess.run([npm, "install", "--ignore-scripts", "--no-audit", "--no-fund"], cwd=folder, check=True)
            (folder / "complete").touch()
    return folder


@contextmanager
def real_network():
    interfaces = [name for _, name in socket.if_nameindex()]
    assert interfaces == ["lo"], "Ozone listens on every interface, so start it only with `make ozone`"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        database_url, redis = stack.enter_context(_postgres()), stack.enter_context(Redis(folder))
        places = {"DB_POSTGRES_URL": database_url, "REDIS_HOST": f"{LOOPBACK}:{redis.port}", "TMPDIR": str(folder)}
        command = [tool("node"), HERE / "network/start.mjs", REAL_FOLDER]
        network = Child("Ozone", command, log_file := folder / "network.log", places)
        stack.callback(lambda: network.stop() or print(network.last_output(60)))
        network.wait_until(lambda: "listening: {" in log_file.read_text(), START_SECONDS)
        found = json.loads(log_file.read_text().partition("listening: ")[2].splitlines()[0])
        for name in "ozone", "pds":
            client = httpx.Client(base_url=f"http://{LOOPBACK}:{found[name]}", trust_env=False, timeout=60)
            found[name] = over_http(stack.enter_context(client))
        yield SimpleNamespace(**found)


@contextmanager
def _postgres():
    programs, port, user = Path(os.environ["TEST_POSTGRES_BIN"]), free_port(), None if os.geteuid() else "nobody"
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            subprocess.run([programs / program, "-D", f"{folder}/data", *arguments], user=user, cwd=folder, check=True)

        run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-sync")
        run("pg_ctl", "start", "--log=log", "-o", f"-h {LOOPBACK} -p {port} -k {folder} -F")
        try:
            yield f"postgresql://postgres@{LOOPBACK}:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "--mode=immediate")

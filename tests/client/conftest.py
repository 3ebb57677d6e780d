import asyncio
import inspect
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import hawkcast
from tests.support.service import BRISK, Service


@pytest.fixture(scope="session")
def service(embedded_pair, isolated, tmp_path_factory):
    keys = {"read_keys": "reader-key", "write_keys": "writer-key"}
    with Service("up", tmp_path_factory.mktemp("client"), isolated(embedded_pair, **BRISK, **keys)) as service:
        yield service


class Awaited:
    """An AsyncClient that is called like a Client, so that each test runs with both."""

    def __init__(self, runner, client):
        self._runner, self._client = runner, client

    def __getattr__(self, name):
        method = getattr(self._client, name)
        assert inspect.iscoroutinefunction(method)
        return lambda *args, **kwargs: self._runner.run(method(*args, **kwargs))


@pytest.fixture(params=["Client", "AsyncClient"])
def connect(request, service):
    with asyncio.Runner() as runner:
        clients = []

        def connect(url=service.url, key="writer-key", **options):
            client = getattr(hawkcast, request.param)(url, key, **options)
            clients.append(client if request.param == "Client" else Awaited(runner, client))
            return clients[-1]

        yield connect
        for client in clients:
            client.close()


@pytest.fixture
def client(connect):
    return connect()


@pytest.fixture
def item(request):
    """An id that no other test uses."""
    return request.node.name


class Relay(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))

        def forward():
            headers = {name: value for name, value in self.headers.items() if name.lower() != "host"}
            answer = self.server.service.http.request(self.command, self.path, content=body, headers=headers)
            return answer.status_code, answer.content

        self.server.requests.append((self.path, body))
        if answer := self.server.rule(forward):
            self.send_response(answer[0])
            self.send_header("Content-Length", str(len(answer[1])))
            self.end_headers()
            self.wfile.write(answer[1])

    do_GET = do_POST

    def log_message(self, *_):
        pass


@pytest.fixture
def proxy(service):
    """Stands before the service. `rule(forward)` gives the status and body to answer with, or None to hang up."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        server.service, server.requests, server.url = service, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()

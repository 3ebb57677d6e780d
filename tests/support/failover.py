"""Redis with replicas: behind an address that moves, behind Sentinel, and as a cluster. All are on loopback.

Each set-up has `nodes`, and `values` for hawkcast's settings.
"""

import socket
import socketserver
import threading
from contextlib import ExitStack, contextmanager, suppress

import redis

from hawkcast.runtime.processes import LOOPBACK, free_port
from tests.support.secured import PASSWORD, write_certificates
from tests.support.servers import Redis
from tests.support.service import eventually

CLUSTER_SLOTS = 16384
PRIMARY_NAME = "Counts"


class Node(Redis):
    """With `files` from `write_certificates`, it speaks only TLS, and wants a password."""

    def __init__(self, folder, *arguments, files=None):
        self.options, secured = {}, []
        if files:
            self.options = {"ssl_ca_certs": files["ca"], "password": PASSWORD}
            secured = ["--tls-cert-file", files["server"], "--tls-key-file", files["server"]]
            secured += ["--tls-ca-cert-file", files["ca"], "--tls-auth-clients", "no", "--tls-replication", "yes"]
            secured += ["--tls-cluster", "yes", "--requirepass", PASSWORD, "--masterauth", PASSWORD]
        super().__init__(folder, "--repl-diskless-sync-delay", 0, *secured, *arguments, tls=bool(files))

    def client(self):
        return redis.Redis.from_url(self.url, **self.options)

    def ask(self, *command):
        with self.client() as client:
            return client.execute_command(*command)

    def replication(self):
        with suppress(redis.ConnectionError):
            return self.ask("INFO")
        return {}

    def wait_until_following(self):
        eventually(lambda: self.replication()["master_link_status"] == "up")


class _Forwarding(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection((LOOPBACK, self.server.primary.port)) as upstream:
            answers = threading.Thread(target=_copy, args=(upstream, self.request), daemon=True)
            answers.start()
            _copy(self.request, upstream)
            answers.join()


def _copy(source, sink):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(2**16):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


class MovingAddress(socketserver.ThreadingTCPServer):
    """New connections go to `primary`. Open ones stay where they are, as when a DNS name moves."""

    daemon_threads, request_queue_size = True, 128

    def __init__(self, nodes):
        super().__init__((LOOPBACK, 0), _Forwarding)
        self.nodes, self.primary = nodes, nodes[0]
        self.values = {"redis": f"redis://{LOOPBACK}:{self.server_address[1]}"}

    def promote(self):
        """Gives the old primary, which has not been told."""
        old, self.primary = self.primary, next(node for node in self.nodes if node is not self.primary)
        self.primary.ask("REPLICAOF", "NO", "ONE")
        return old

    def switch_over(self):
        self.promote().ask("REPLICAOF", LOOPBACK, self.primary.port)


@contextmanager
def moving_address(folder):
    with _pair(folder) as nodes, MovingAddress(nodes) as address:
        threading.Thread(target=address.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield address
        finally:
            address.shutdown()


class Sentinels:
    def __init__(self, nodes, sentinels, files):
        self.nodes, self.sentinels = nodes, sentinels
        self.values = {
            "redis": f"rediss://{PRIMARY_NAME}",
            "redis_sentinels": ",".join(f"{LOOPBACK}:{sentinel.port}" for sentinel in sentinels),
            "redis_ca_file": files["ca"],
            "redis_password": PASSWORD,
            "redis_sentinel_password": PASSWORD,
        }

    @property
    def primary(self):
        _, port = self.sentinels[-1].ask("SENTINEL", "GET-MASTER-ADDR-BY-NAME", PRIMARY_NAME)
        return next(node for node in self.nodes if node.port == int(port))


@contextmanager
def sentinels(folder, count=3):
    """With TLS and passwords."""
    folder.mkdir(exist_ok=True)
    files = write_certificates(folder)
    with _pair(folder, files) as nodes, ExitStack() as stack:
        watchers = [Node(folder / f"sentinel-{number}", "--sentinel", files=files) for number in range(count)]
        for sentinel in watchers:
            rules = {"monitor": f"{LOOPBACK} {nodes[0].port} {count // 2 + 1}", "auth-pass": PASSWORD}
            rules |= {"down-after-milliseconds": 3000, "failover-timeout": 5000}
            config = sentinel.folder / "sentinel.conf"
            config.write_text("".join(f"sentinel {name} {PRIMARY_NAME} {value}\n" for name, value in rules.items()))
            sentinel.command.insert(1, str(config))
            stack.enter_context(sentinel)
        for sentinel in watchers:
            eventually(lambda sentinel=sentinel: sentinel.ask("INFO")["master0"]["sentinels"] == count)
        yield Sentinels(nodes, watchers, files)


@contextmanager
def _pair(folder, files=None):
    with (
        Node(folder / "first", files=files) as first,
        Node(folder / "second", "--replicaof", LOOPBACK, first.port, files=files) as second,
    ):
        second.wait_until_following()
        yield [first, second]


class Cluster:
    def __init__(self, nodes, files):
        self.nodes = nodes
        self.values = {"redis": nodes[0].url, "redis_cluster": True}
        self.values |= {"redis_ca_file": files["ca"], "redis_password": PASSWORD}

    def masters(self):
        return [node for node in self.nodes if node.replication().get("role") == "master"]

    def master_of(self, slot):
        port = next(row[2][1] for row in self.nodes[0].ask("CLUSTER", "SLOTS") if row[0] <= slot <= row[1])
        return next(node for node in self.nodes if node.port == port)

    @contextmanager
    def migrating(self, key, to=None):
        """Within it, half of the keys in this key's slot have moved to another master. These are redis-cli's steps."""
        slot = redis.crc.key_slot(key)
        source = self.master_of(slot)
        others = [node for node in self.masters() if node not in (source, to)]
        target = to or others.pop(0)

        def move(most):
            if keys := source.ask("CLUSTER", "GETKEYSINSLOT", slot, most):
                source.ask("MIGRATE", LOOPBACK, target.port, "", 0, 30_000, "AUTH", PASSWORD, "KEYS", *keys)
            return keys

        target.ask("CLUSTER", "SETSLOT", slot, "IMPORTING", source.ask("CLUSTER", "MYID"))
        source.ask("CLUSTER", "SETSLOT", slot, "MIGRATING", target.ask("CLUSTER", "MYID"))
        assert move(source.ask("CLUSTER", "COUNTKEYSINSLOT", slot) // 2)
        yield
        while move(100):
            pass
        for node in target, source, *others:
            node.ask("CLUSTER", "SETSLOT", slot, "NODE", target.ask("CLUSTER", "MYID"))


@contextmanager
def cluster(folder, replicas=True):
    """Three masters, with TLS and a password."""
    folder.mkdir(exist_ok=True)
    files, bus_ports = write_certificates(folder), [free_port() for _ in range(6 if replicas else 3)]
    with ExitStack() as stack:
        flags = "--cluster-enabled", "yes", "--cluster-node-timeout", 4000, "--repl-ping-replica-period", 1
        nodes = [
            stack.enter_context(Node(folder / f"node-{port}", *flags, "--cluster-port", port, files=files))
            for port in bus_ports
        ]
        for index, node in enumerate(nodes):
            node.ask("CLUSTER", "SET-CONFIG-EPOCH", index + 1)
            if index < 3:
                node.ask("CLUSTER", "ADDSLOTSRANGE", CLUSTER_SLOTS * index // 3, CLUSTER_SLOTS * (index + 1) // 3 - 1)
        for node in nodes[1:]:
            node.ask("CLUSTER", "MEET", LOOPBACK, nodes[0].port, bus_ports[0])
        for node in nodes:
            eventually(lambda node=node: b"cluster_state:ok" in node.ask("CLUSTER", "INFO"))
        for master, replica in zip(nodes, nodes[3:], strict=False):
            replica.ask("CLUSTER", "REPLICATE", master.ask("CLUSTER", "MYID"))
            replica.wait_until_following()
        yield Cluster(nodes, files)

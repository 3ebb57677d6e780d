"""Real Apache Kafka and Redis on loopback, for tests, fault runs and benchmarks."""

import hashlib
import os
import signal
import subprocess
import uuid
from base64 import urlsafe_b64encode
from contextlib import contextmanager
from pathlib import Path

import redis

from hawkcast.runtime.processes import LOOPBACK, Child, accepts_connections, free_port
from tests.support.paths import CACHE, ROOT
from tests.support.sharing import locked
from tests.support.tools import tool

POM = ROOT / "tests" / "kafka" / "pom.xml"
START_SECONDS = 180
SERVER_TOOLS = "java", "mvn", "redis-server"


def kafka_java(quick_start=True):
    """The command that runs a class of Kafka's."""
    compiler = ["-XX:TieredStopAtLevel=1"] if quick_start else []
    return [tool("java"), "-Xmx1g", "-XX:+UseSerialGC", *compiler, "-cp", _kafka_classpath()]


def _kafka_classpath():
    """Have Maven fetch the broker, once for each version of the pom."""
    jars = CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    jars.mkdir(parents=True, exist_ok=True)
    with locked(jars / "lock"):
        if not (jars / "complete").exists():
            command = [tool("mvn"), "-q", "-B", "-f", POM, "dependency:copy-dependencies", f"-DoutputDirectory={jars}"]
            subprocess.run(command, check=True)
            (jars / "complete").touch()
    return f"{jars}/*"


class Server:
    """Can be stopped, killed and started again on the same port and data."""

    child = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def stop(self):
        self.child.stop()

    def kill(self):
        self.child.process.kill()
        self.child.process.wait()

    @property
    def pid(self):
        return self.child.process.pid


class Kafka(Server):
    """One node in KRaft mode. `listeners` adds {name: security protocol}; `properties` adds broker settings.

    With `joining`, it is a further broker in the cluster of that node.
    """

    def __init__(self, folder, listeners=None, properties=None, format_arguments=(), quick_start=True, joining=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        if joining:
            del protocols["CONTROLLER"]
        self.ports = {name: free_port() for name in protocols}
        self.address = f"{LOOPBACK}:{self.ports['PLAINTEXT']}"
        protocols["CONTROLLER"] = "PLAINTEXT"
        urls = {name: f"{name}://{LOOPBACK}:{port}" for name, port in self.ports.items()}
        settings = {
            "process.roles": "broker" if joining else "broker,controller",
            "node.id": self.ports["PLAINTEXT"] if joining else 1,
            "controller.quorum.voters": f"1@{LOOPBACK}:{(joining or self).ports['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAINTEXT",
            "listeners": ",".join(urls.values()),
            "advertised.listeners": ",".join(urls.values()),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in protocols.items()),
            "log.dirs": self.folder / "log",
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": 0,
            "broker.session.timeout.ms": 3000,
            "broker.heartbeat.interval.ms": 500,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            **(properties or {}),
        }
        self.config = self.folder / "server.properties"
        self.config.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        self.java = kafka_java(quick_start)
        cluster_id = urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
        self.cluster_id = cluster_id = joining.cluster_id if joining else cluster_id
        format_command = ["kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", self.config, *format_arguments]
        subprocess.run([*self.java, *format_command], check=True, capture_output=True)

    def start(self):
        log_file = self.folder / "kafka.log"
        log_file.write_text("")
        self.child = Child("Kafka", [*self.java, "kafka.Kafka", self.config], log_file, env=None)
        self.child.wait_until(lambda: "Kafka Server started" in log_file.read_text(), START_SECONDS)


class Redis(Server):
    """`arguments` are further redis-server flags. With `tls`, the port speaks only TLS."""

    def __init__(self, folder, *arguments, tls=False, program="redis-server"):
        self.folder, self.port = Path(folder), free_port()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.url = f"{'rediss' if tls else 'redis'}://{LOOPBACK}:{self.port}"
        ports = ["--port", "0", "--tls-port", str(self.port)] if tls else ["--port", str(self.port)]
        self.command = [tool(program), "--bind", LOOPBACK, *ports, "--save", "", *map(str, arguments)]

    def start(self):
        self.child = Child("Redis", self.command, self.folder / "redis.log", env=None)
        self.child.wait_until(lambda: accepts_connections(self.port), START_SECONDS)

    def client(self):
        return redis.Redis.from_url(self.url)


@contextmanager
def frozen(*servers):
    for server in servers:
        os.kill(server.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for server in servers:
            os.kill(server.pid, signal.SIGCONT)

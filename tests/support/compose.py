"""The services of docker-compose.yml as local processes: its own commands, settings and health checks.

Only addresses and paths are replaced. Every address becomes 127.0.0.1 with a free port, and every volume a folder.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import yaml

from hawkcast.runtime.processes import LOOPBACK, Child, free_port
from tests.support.compiling import wait_for_compiled_code
from tests.support.paths import ROOT
from tests.support.servers import START_SECONDS, kafka_java
from tests.support.service import HAWKCAST
from tests.support.tools import tool

COMPOSE_FILE = ROOT / "docker-compose.yml"
VARIABLE = re.compile(r"\$\{(\w+):-([^}]*)\}")

_HOST = re.compile(r"0\.0\.0\.0|\b(?:kafka|redis)(?=:[0-9])")
_PORT = re.compile(r"\b(?:19092|9092|9093|6379|8000|8001|8002|9090)\b")
_REPLICATED_PORTS = "8000", "8001"
# Without these, a server would listen on every interface of the machine that runs the tests.
_BINDS = {
    "kafka": rf"KAFKA_LISTENERS=(\w+://{LOOPBACK}:[0-9]+,?)+ ",
    "redis": rf"--bind {LOOPBACK} --",
    "prometheus": rf"--web.listen-address={LOOPBACK}:",
    "worker": rf"HAWKCAST_HOST={LOOPBACK} ",
    "api": rf"HAWKCAST_HOST={LOOPBACK} ",
    "learner": rf"HAWKCAST_HOST={LOOPBACK} ",
    "demo-traffic": rf"--traffic-only --kafka {LOOPBACK}:",
}


def load_compose(**variables):
    text = json.dumps(yaml.safe_load(COMPOSE_FILE.read_text()))
    escaped = {name: json.dumps(str(value))[1:-1] for name, value in variables.items()}
    return json.loads(VARIABLE.sub(lambda found: escaped.get(found[1], found[2]), text))


def command_of(service):
    command = service.get("command", [])
    return shlex.split(command) if isinstance(command, str) else command


class Container(NamedTuple):
    child: Child
    ports: dict[str, int]  # by the port in the Compose file
    health_check: list[str]

    def address(self, port):
        return f"{LOOPBACK}:{self.ports[str(port)]}"

    def is_healthy(self):
        """As in Docker, a check that takes too long has failed. A first start compiles before it answers."""
        try:
            return subprocess.run(self.health_check, capture_output=True, timeout=30).returncode == 0
        except subprocess.TimeoutExpired:
            return False

    def wait_until_healthy(self):
        self.child.wait_until(lambda: self.is_healthy() or time.sleep(0.3), START_SECONDS)


class LocalCompose(ExitStack):
    """`variables` are what a user would put in .env."""

    def __init__(self, folder, **variables):
        super().__init__()
        self.folder, self.services = Path(folder), load_compose(**variables)["services"]
        self.containers = {name: [] for name in self.services}
        self.ports = {port: free_port() for port in _PORT.findall(COMPOSE_FILE.read_text())}

    def volume(self, source):
        """A folder for a named volume, or a copy of a folder of the project."""
        folder = self.folder / "volumes" / source
        if source.startswith("./") and not folder.exists():
            shutil.copytree(ROOT / source, folder)
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def start(self, name):
        """Start one more replica, once the services that it depends on are healthy."""
        service = self.services[name]
        for needed in service.get("depends_on", {}):
            self.containers[needed][0].wait_until_healthy()
        ports = self.ports | {port: free_port() for port in _REPLICATED_PORTS}
        mounts = [volume.split(":")[:2] for volume in service["volumes"]]

        def local(text):
            text = _PORT.sub(lambda found: str(ports[found[0]]), _HOST.sub(LOOPBACK, text))
            assert set(re.findall(r"([\w.]*):[0-9]{2}", text)) <= {LOOPBACK}, f"{text} is not on loopback"
            for source, target in mounts:
                if found := re.fullmatch(rf"(.*=)?{target}(/.*)?", text):
                    return f"{found[1] or ''}{self.volume(source)}{found[2] or ''}"
            return text

        arguments = [local(argument) for argument in command_of(service)]
        settings = {key: local(value) for key, value in service.get("environment", {}).items()}
        if bundle := settings.get("HAWKCAST_MODEL"):
            settings["HAWKCAST_MODEL"] = local(f"{service['working_dir']}/{bundle}")
        assert re.search(_BINDS[name], " ".join([*map("=".join, settings.items()), *arguments]))
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("KAFKA_")}
        environment = inherited | settings
        command = self._command(name, environment, arguments)
        child = Child(name, command, self.folder / f"{name}-{len(self.containers[name])}.log", environment)
        self.callback(child.process.wait)
        self.callback(child.process.kill)
        check = [local(part) for part in service.get("healthcheck", {}).get("test", [])[1:]]
        self.containers[name].append(Container(child, ports, check and [tool(check[0]), *check[1:]]))
        return self.containers[name][-1]

    def _command(self, name, environment, arguments):
        if name == "kafka":
            return [*self._set_up_kafka(environment), *arguments]
        if name == "redis":
            return [tool(arguments[0]), *arguments[1:]]
        if name == "prometheus":
            return [tool(name), *arguments]
        wait_for_compiled_code()
        return [*HAWKCAST, *arguments]

    def _set_up_kafka(self, environment):
        """The image calls this class, which turns KAFKA_* variables into server.properties and formats the log."""
        java = kafka_java()
        folders = {kind: self.volume(f"kafka-{kind}") for kind in ("default", "mounted", "final")}
        for name in "server.properties", "log4j2.yaml", "tools-log4j2.yaml":
            (folders["default"] / name).touch()
        flags = [f"--{kind}-configs-dir={folder}" for kind, folder in folders.items()]
        subprocess.run([*java, "kafka.docker.KafkaDockerWrapper", "setup", *flags], env=environment, check=True)
        return [*java, "kafka.Kafka", folders["final"] / "server.properties"]

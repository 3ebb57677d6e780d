"""The Helm chart without a cluster: what it renders, and the real processes started from that."""

import base64
import json
import os
import re
import subprocess
import tomllib
from contextlib import ExitStack

import pytest
import yaml

from hawkcast.runtime.processes import LOOPBACK, Child
from tests.support.compiling import wait_for_compiled_code
from tests.support.manual import blocks, table_rows
from tests.support.paths import ROOT
from tests.support.servers import Redis
from tests.support.service import HAWKCAST, Service, eventually
from tests.support.tools import require, tool

CHART = ROOT / "config" / "helm" / "hawkcast"
LEAST = {"image": {"repository": "x"}, "kafka": "a:1,b:2", "redis": "redis://me@r:1", "existingSecret": "keys"}
COMPONENTS = "api", "worker", "learner"


def helm(*arguments, values=None):
    command = [tool("helm"), *arguments, "--values", "-"]
    return subprocess.run(command, input=json.dumps(values or {}), cwd=ROOT, capture_output=True, text=True)


def render(release="hawkcast", **values):
    run = helm("template", release, CHART, values=LEAST | values)
    assert run.returncode == 0, run.stderr
    return {(one["kind"], one["metadata"]["name"]): one for one in yaml.safe_load_all(run.stdout) if one}


def pod_of(objects, component):
    return objects["Deployment", f"hawkcast-{component}"]["spec"]["template"]


def test_the_linter_passes():
    run = helm("lint", "--strict", CHART, values=LEAST | {"secrets": {"A": "b"}, "tlsSecret": "tls"})
    assert run.returncode == 0, run.stdout + run.stderr


def test_the_manual_installs_the_image_that_it_builds_and_lists_every_value():
    script = next(blocks(ROOT / "docs" / "kubernetes.md")).code.replace("\\\n", " ")
    run = helm("template", *re.search("helm install (.*)", script)[1].split())
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert set(re.findall(r'image: "(.*)"', run.stdout)) == {f"registry.example/hawkcast:{version}"}, run.stderr
    assert f"push registry.example/hawkcast:{version}\n" in script
    listed = {name for row in table_rows("kubernetes.md", "Value") for name in row.split(", ")}
    assert listed == yaml.safe_load((CHART / "values.yaml").read_text()).keys()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"kafka": ""}, "set kafka"),
        ({"existingSecret": "", "secrets": {"HAWKCAST_REDIS_PASSWORD": "x"}}, "the API needs keys"),
        ({"redis": "redis://:hunter2@r:1"}, "HAWKCAST_REDIS_PASSWORD"),
        ({"worker": {"replica": 3}}, "replica"),
    ],
)
def test_a_mistake_in_the_values_is_named(values, cause):
    run = helm("template", CHART, values=LEAST | values)
    assert (run.returncode, cause in run.stderr, "hunter2" in run.stderr) == (1, True, False), run.stderr


def test_pods_fit_the_image_and_have_no_privileges():
    objects, dockerfile = render(), (ROOT / "Dockerfile").read_text()
    cache = re.search(r"NUMBA_CACHE_DIR=(\S+)", dockerfile)[1]
    for component in COMPONENTS:
        pod = pod_of(objects, component)["spec"]
        assert "\nUSER {runAsUser}:{runAsGroup}\n".format(**pod["securityContext"]) in dockerfile
        [copier], [main] = pod["initContainers"], pod["containers"]
        assert copier["command"][-2:] == [cache, copier["volumeMounts"][0]["mountPath"] + "/"]
        assert copier["volumeMounts"][0] | {"mountPath": cache.removesuffix("/numba")} in main["volumeMounts"]
        for container in copier, main:
            assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
            assert container["resources"]["limits"]["memory"]
        assert main["startupProbe"]["periodSeconds"] * main["startupProbe"]["failureThreshold"] == 600


def test_each_service_finds_one_kind_of_pod_under_a_valid_name():
    objects = render(release="r" * 53)
    pods = [one["spec"]["template"] for (kind, _), one in objects.items() if kind == "Deployment"]
    selectors = [one["spec"]["selector"].items() for (kind, _), one in objects.items() if kind == "Service"]
    found = [pod for selector in selectors for pod in pods if selector <= pod["metadata"]["labels"].items()]
    assert sorted(pod["spec"]["containers"][0]["name"] for pod in found) == ["api", "api", "worker"]
    assert max(len(name) for _, name in objects) <= 63


def test_optional_values_reach_only_their_pods():
    placement = {"nodeSelector": {"pool": "big"}, "tolerations": [{"operator": "Exists"}]}
    own = {"env": [{"name": "A", "value": "b"}], "podLabels": {"c": "d"}, "podAnnotations": {"e": "f"}}
    objects = render(worker=placement | own, tlsSecret="certificates", image={"repository": "x", "pullSecrets": ["p"]})
    worker, api = pod_of(objects, "worker"), pod_of(objects, "api")
    assert {name: value for name, value in worker["spec"].items() if name not in api["spec"]} == placement
    assert worker["spec"]["containers"][0]["env"] == api["spec"]["containers"][0]["env"] + own["env"]
    assert (worker["metadata"]["labels"]["c"], worker["metadata"]["annotations"]["e"]) == ("d", "f")
    assert {"name": "tls", "secret": {"secretName": "certificates"}} in api["spec"]["volumes"]
    assert api["spec"]["imagePullSecrets"] == [{"name": "p"}]


def test_a_change_of_settings_replaces_the_pods():
    changes = {}, {"config": "partitions = 2"}, {"secrets": {"A": "b"}}, {"secrets": {"A": "c"}}
    assert len({str(pod_of(render(**change), "api")["metadata"]) for change in changes}) == len(changes)


class Pod(Service):
    """A container as a local process. Its address becomes 127.0.0.1 with a free port, and its ConfigMap a folder."""

    def __init__(self, objects, component, folder):
        super().__init__(component, folder, {})
        spec = pod_of(objects, component)["spec"]
        [self.container] = spec["containers"]
        [port] = self.container["ports"]
        assert {probe["httpGet"]["port"] for probe in self.probes()} == {port["name"]}
        arguments = self.container["args"]
        arguments[arguments.index(str(port["containerPort"]))] = str(self.port)

        # What Kubernetes would add if another chart left enableServiceLinks on.
        variables = dict.fromkeys(("HAWKCAST_PORT", "HAWKCAST_WORKER_PORT"), f"tcp://{LOOPBACK}:1")
        for source in self.container["envFrom"]:
            secret = objects["Secret", source["secretRef"]["name"]]["data"]
            variables |= {name: base64.b64decode(value).decode() for name, value in secret.items()}
        variables |= {variable["name"]: variable["value"] for variable in self.container["env"]}
        assert variables["HAWKCAST_HOST"] == "0.0.0.0"
        variables["HAWKCAST_HOST"] = LOOPBACK

        [volume] = (volume for volume in spec["volumes"] if "configMap" in volume)
        [mount] = (mount for mount in self.container["volumeMounts"] if mount["name"] == volume["name"])
        (mounted := folder / component).mkdir()
        for name, text in objects["ConfigMap", volume["configMap"]["name"]]["data"].items():
            (mounted / name).write_text(text)
        variables = {name: value.replace(mount["mountPath"], str(mounted)) for name, value in variables.items()}
        self.child = Child(component, [*HAWKCAST, *arguments], self.log_file, os.environ | variables)

    def probes(self):
        return [self.container[f"{kind}Probe"] for kind in ("startup", "readiness", "liveness")]

    def passes(self, kind):
        return self.status(self.container[f"{kind}Probe"]["httpGet"]["path"]) == 200


def test_the_rendered_processes_pass_their_probes_and_work_together(apache_pair, isolated, tmp_path):
    require("helm")
    config = "".join(f"{name} = {json.dumps(value)}\n" for name, value in isolated({}).items())
    config += '[[alerts]]\nname = "big"\nhorizon = 0\ntotal = 10\nprobability = 0.5\n'
    secrets = {"HAWKCAST_WRITE_KEYS": "writer-key", "HAWKCAST_REDIS_PASSWORD": "it's: #1"}
    with ExitStack() as stack:
        redis = stack.enter_context(Redis(tmp_path / "redis", "--requirepass", secrets["HAWKCAST_REDIS_PASSWORD"]))
        objects = render(kafka=apache_pair["kafka"], redis=redis.url, config=config, secrets=secrets, existingSecret="")
        wait_for_compiled_code()
        api, worker, _ = pods = [stack.push(Pod(objects, component, tmp_path)) for component in COMPONENTS]
        for pod in pods:
            for probe in pod.probes():
                pod.wait_for(probe["httpGet"]["path"])

        assert api.status("/v1/queue") == 401
        api.http.headers["X-API-Key"] = "writer-key"
        api.post_events([{"item_id": "p1", "type": "view", "count": 40}])
        api.wait_for_views("p1", 40)
        eventually(lambda: worker.metric("hawkcast_alerts_total", rule="big") == 1)
        eventually(lambda: api.http.get("/v1/models").json()["learning"]["state"] in ("reading", "waiting"))

        assert [pod.output() for pod in pods if "Traceback" in pod.output()] == []
        # An outage restarts nothing, and leaves the API in its Service.
        redis.kill()
        eventually(lambda: [pod.passes("readiness") for pod in pods] == [True, False, False])
        assert [pod.passes("liveness") for pod in pods] == [True, True, True]
        for pod in pods:
            pod.stop()
            assert pod.child.process.returncode == 0, pod.output()
            assert {json.loads(line)["level"] for line in pod.output().splitlines()} & {"info", "warning"}

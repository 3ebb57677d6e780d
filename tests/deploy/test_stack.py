"""docker-compose.yml run without containers, with two workers and two APIs, watched by a real Prometheus."""

import asyncio
import math
import re
import time

import httpx
import psutil
import pytest
import redis
import yaml

from hawkcast.broker.topics import create_missing
from hawkcast.model.bundle import MANIFEST_NAME, load_bundle
from hawkcast.runtime.processes import LOOPBACK
from hawkcast.settings import load_settings
from tests.support.bundles import record_a_round
from tests.support.compose import LocalCompose
from tests.support.monitoring import ALERTS, CATALOGUE, DASHBOARDS, PANELS, queries, selectors
from tests.support.servers import SERVER_TOOLS, frozen
from tests.support.service import eventually
from tests.support.tools import require
from tests.support.topics import produce, read_topic

ROUNDS, ITEMS = 3, 30
# Nothing stays wrong for the minutes that an alert needs to fire.
NEVER_MATCHED = 'alertstate="firing"'


class Stack(LocalCompose):
    rounds_sent = 0

    def up(self):
        self.http = self.enter_context(httpx.Client(timeout=30, trust_env=False))
        for name in "kafka", "redis", "worker", "worker", "api", "api":
            self.start(name)
        self._discover_replicas()
        self.start("prometheus")
        for containers in self.containers.values():
            for container in containers:
                container.wait_until_healthy()
        self.apis = [f"http://{api.address(8000)}" for api in self.containers["api"]]
        self.external = load_settings(kafka=self.containers["kafka"][0].address(9092))

    def _discover_replicas(self):
        """List the addresses that Compose's DNS would give, and scrape every second."""
        path = self.volume("./config/prometheus") / "prometheus.yml"
        config = yaml.safe_load(path.read_text())
        config["global"] = dict.fromkeys(config["global"], "1s")
        for job in config["scrape_configs"]:
            [lookup] = job.pop("dns_sd_configs")
            replicas = [replica for name in lookup["names"] for replica in self.containers[name]]
            job["static_configs"] = [{"targets": [replica.address(lookup["port"]) for replica in replicas]}]
        path.write_text(yaml.safe_dump(config))

    def prometheus(self, route, **parameters):
        answer = self.http.get(
            f"http://{self.containers['prometheus'][0].address(9090)}/api/v1/{route}", params=parameters
        )
        assert answer.status_code == 200, answer.text
        return answer.json()["data"]

    def query(self, text):
        return self.prometheus("query", query=text)["result"]

    def values(self, text):
        return [float(series["value"][1]) for series in self.query(text)]

    def wait_for_scrapes(self):
        now = time.time()
        eventually(lambda: self.values(f"count(timestamp(up == 1) > {now})") == [4])


def send_round(stack):
    events = [{"item_id": f"p{number}", "type": "view", "count": 50} for number in range(ITEMS)]
    assert stack.http.post(f"{stack.apis[0]}/v1/events", json=events).status_code == 202
    asyncio.run(produce(stack.external, [b"not json"]))
    stack.rounds_sent += 1


def use_the_service(stack):
    """Rounds with scrapes between them, since a rate needs a series to rise after its first sample."""
    for sent in range(ITEMS, ROUNDS * ITEMS + 1, ITEMS):
        send_round(stack)
        eventually(lambda sent=sent: stack.values("sum(hawkcast_events_total)") == [sent])
        for api in stack.apis:
            assert stack.http.get(f"{api}/v1/forecast?item_id=p0").status_code == 200
            assert stack.http.get(f"{api}/v1/forecast?item_id=unknown").status_code == 404
        stack.wait_for_scrapes()


def has_scored_growth(stack):
    """Keeps the items growing until a scored forecast and a pick of each order have gained something."""
    send_round(stack)
    gains = (
        "sum(increase(hawkcast_scored_actual_total[10m]))",
        "sum by (order) (increase(hawkcast_queue_preventable_total[10m]))",
    )
    return [len(stack.query(f"{gain} > 0")) for gain in gains] == [1, 2]


def moderate(stack):
    """Of three flags that are 100 seconds old, one is kept and one removed."""
    api, flagged_at = stack.apis[0], time.time() - 100
    flags = [{"item_id": item_id, "type": "flag", "ts": flagged_at} for item_id in ("p1", "p2", "p3")]
    outcomes = {"p1": "kept", "p2": "removed"}
    resolutions = [{"item_id": item_id, "type": "resolve", "outcome": outcome} for item_id, outcome in outcomes.items()]
    for events in flags, resolutions:
        assert stack.http.post(f"{api}/v1/events?wait=true", json=events).json()["counted"]
        assert stack.http.delete(f"{api}/v1/items?item_id=never-seen").status_code == 202
        stack.wait_for_scrapes()


def freeze_redis_briefly(stack):
    process, api = stack.containers["redis"][0].child.process, stack.containers["api"][0]
    with frozen(process):
        assert stack.http.get(f"{stack.apis[0]}/v1/forecast?item_id=p0").status_code == 503
        stack.healthy_without_redis = api.is_healthy()
    stack.wait_for_scrapes()


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    require(*SERVER_TOOLS, "prometheus", "curl", "wget", "bash", "redis-cli")
    brief = {"HAWKCAST_REVIEW_DELAY_SECONDS": "1", "HAWKCAST_REVIEW_WINDOW_SECONDS": "10"}
    brief["HAWKCAST_ALERTS"] = '[{"name": "big", "horizon": "1h", "total": 100, "probability": 0.5}]'
    brief["HAWKCAST_INPUTS"] = '[{"topic": "theirs", "type": "view", "item_id": "post"}]'
    with Stack(tmp_path_factory.mktemp("compose"), BUNDLE="starter", HAWKCAST_HORIZONS="2s,1h,inf", **brief) as stack:
        stack.up()
        asyncio.run(create_missing(stack.external, {"theirs": (1, {})}))
        eventually(lambda: stack.values("sum(hawkcast_input_lag_messages)") == [0])
        eventually(lambda: stack.values("count(count by (instance) (hawkcast_lag_messages))") == [2])
        stack.wait_for_scrapes()
        # The starter itself, so that the panels about a learned model have data whichever bundle serves.
        in_store = load_settings(redis=f"redis://{stack.containers['redis'][0].address(6379)}")
        asyncio.run(record_a_round(in_store, load_bundle(None)))
        use_the_service(stack)
        freeze_redis_briefly(stack)
        eventually(lambda: bool(stack.query("sum(increase(hawkcast_scored_forecasts_total[10m])) > 0")))
        eventually(lambda: has_scored_growth(stack))
        eventually(lambda: stack.values("sum(hawkcast_events_total)") == [ITEMS * stack.rounds_sent])
        moderate(stack)
        # Workers poll for finished reviews, so `wait=true` does not cover them.
        eventually(lambda: stack.values("sum(hawkcast_review_wait_seconds_count)") == [2])
        stack.wait_for_scrapes()
        eventually(lambda: stack.values("sum(hawkcast_lag_messages)") == [0])
        yield stack


def test_nothing_listens_beyond_loopback(stack):
    for containers in stack.containers.values():
        for container in containers:
            sockets = psutil.Process(container.child.process.pid).net_connections()
            hosts = {one.laddr.ip.removeprefix("::ffff:") for one in sockets if one.status == psutil.CONN_LISTEN}
            assert hosts == {LOOPBACK}


@pytest.mark.parametrize("name", PANELS)
def test_every_panel_has_data(stack, name):
    for query, target in zip(queries(name), PANELS[name]["targets"], strict=True):
        # A quantile or a share is NaN until its series has risen.
        eventually(lambda query=query: any(map(math.isfinite, stack.values(query))), 10)
        found = stack.query(query)
        for label in re.findall(r"\{\{(\w+)\}\}", target["legendFormat"]):
            assert all(label in series["metric"] for series in found)
        # A fallback such as `or vector(0)` must not hide a selector that matches nothing.
        for selector in map("".join, selectors(query)):
            assert NEVER_MATCHED in selector or stack.query(selector), selector


def test_the_horizon_menu_lists_the_finite_horizons(stack):
    [menu] = (variable for variable in DASHBOARDS["quality"]["templating"]["list"] if variable["type"] == "query")
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", menu["query"]).groups()
    assert stack.prometheus(f"label/{label}/values", **{"match[]": metric}) == ["1h", "2s"]


def test_panels_add_up_over_replicas(stack):
    def shown(name):
        return stack.values(queries(name)[0])

    eventually(lambda: shown("pipeline/Workers ready") == shown("serving/Replicas ready") == [2])
    assert shown("pipeline/Lag") == [0]
    assert len(shown("pipeline/Lag by partition")) == load_settings().partitions
    assert shown("pipeline/Rejected") == [pytest.approx(1 / (ITEMS + 1), rel=0.5)]
    assert len(shown("pipeline/CPU")) == len(shown("serving/CPU")) == 2
    assert [rate > 0 for rate in shown("pipeline/Events by worker")] == [True, True]
    assert shown("quality/Bundle in use") == [4]
    shares = "Interval coverage", "Forecast too low", "Forecast too high"
    assert stack.values(" + ".join(f"({queries(f'quality/{name}')[0]})" for name in shares)) == [pytest.approx(1)]


def test_the_moderation_row_counts_each_flag_and_review_once(stack):
    def shown(name):
        return stack.values(queries(f"quality/{name}")[0])

    eventually(lambda: shown("Open flags") == [1] and stack.values("sum(hawkcast_reviews_total)") == [2])
    assert shown("Reviews") == pytest.approx([1, 1], rel=0.4)  # Prometheus extrapolates
    assert 60 <= shown("Time to review")[0] <= 300
    assert shown("Prevented views, estimated")[0] > 0


def test_every_metric_is_exported_and_every_alert_selects_real_series(stack):
    assert set(stack.prometheus("metadata")) >= set(CATALOGUE)
    for rule in ALERTS.values():
        for selector in map("".join, selectors(rule["expr"])):
            assert stack.query(selector), selector
    groups = stack.prometheus("rules")["groups"]
    health = {rule["name"]: rule["health"] for group in groups for rule in group["rules"]}
    assert health == dict.fromkeys(ALERTS, "ok")


def test_real_dead_letters_set_their_alert_pending(stack):
    assert len(asyncio.run(read_topic(stack.external, stack.external.dead_letters_topic))) == stack.rounds_sent
    assert stack.query('last_over_time(ALERTS{alertname="HawkcastDeadLetters"}[10m])')
    assert not stack.query('ALERTS{alertname=~"Hawkcast(MessagesLost|LogTruncated|BundlesDiffer|Restarting)"}')


def test_the_health_check_fails_while_redis_is_down(stack):
    assert not stack.healthy_without_redis
    assert stack.containers["api"][0].is_healthy()


def test_redis_keeps_an_append_only_file_on_its_volume_and_never_evicts(stack):
    with redis.Redis.from_url(f"redis://{stack.containers['redis'][0].address(6379)}") as client:
        info = client.info()
    assert (info["aof_enabled"], info["maxmemory_policy"], info["maxmemory"]) == (1, "noeviction", 2 * 2**30)
    assert any(b"p29" in path.read_bytes() for path in stack.volume("redis").rglob("*.aof"))
    assert (stack.volume("kafka") / "hawkcast.events-0").is_dir()


def test_the_api_answers_only_to_its_own_host_names(stack):
    def status(host):
        return stack.http.get(f"{stack.apis[0]}/v1/state?item_id=p0", headers={"Host": host}).status_code

    assert [status(host) for host in ("localhost:8000", "api:8000", "other.example:8000")] == [200, 200, 403]


def test_every_process_watches_the_mounted_bundle(stack):
    manifest = stack.volume("./models") / "starter" / MANIFEST_NAME
    whole = manifest.read_bytes()
    manifest.write_bytes(whole[:100])
    eventually(lambda: stack.values('count(ALERTS{alertname="HawkcastBundleRefused"})') == [4])
    manifest.write_bytes(whole)
    eventually(lambda: stack.values("sum(hawkcast_model_refused)") == [0])


def test_demo_traffic_fills_the_queue(stack):
    traffic = stack.start("demo-traffic").child

    def simulated_items():
        traffic.check_running()
        items = stack.http.get(f"{stack.apis[1]}/v1/queue").json()["items"]
        return any(not re.fullmatch("p[0-9]{1,2}", item["item_id"]) for item in items)

    eventually(simulated_items)
    traffic.stop()
    assert traffic.process.returncode == 0
    stack.wait_for_scrapes()
    assert stack.values("sum(hawkcast_dead_letters_total)") == [stack.rounds_sent]

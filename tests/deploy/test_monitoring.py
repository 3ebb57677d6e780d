"""Alert rules, dashboards and their manual, checked against the metric catalogue."""

import re
import subprocess

import pytest
import yaml

from hawkcast.events.decoding import REASONS
from hawkcast.worker.accuracy import OUTCOMES
from hawkcast.worker.alerts import courier
from hawkcast.worker.pending import SKIP_REASONS
from hawkcast.worker.queue_lead import ORDERS
from tests.support.manual import table_rows
from tests.support.monitoring import ALERTS, CATALOGUE, DASHBOARDS, PANELS, PROMETHEUS, queries, selectors
from tests.support.tools import tool

RULE_TESTS = sorted((PROMETHEUS / "tests").glob("*.yml"))
QUERIES = [query for name in PANELS for query in queries(name)]
GRAFANA_UNITS = {"none", "short", "s", "bytes", "percentunit", "cps", "reqps"}
GRID_COLUMNS = 24


def promtool(*arguments):
    run = subprocess.run([tool("promtool"), *arguments], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def metrics_in(query):
    names = (name for name, _ in selectors(query) if name.startswith("hawkcast_"))
    return {re.sub("_(bucket|sum|count)$", "", name) for name in names}


def test_prometheus_accepts_its_settings_and_rules():
    promtool("check", "config", PROMETHEUS / "prometheus.yml")


def test_the_alerts_pass_their_unit_tests():
    promtool("test", "rules", *RULE_TESTS)


def test_every_alert_is_tested_both_firing_and_silent():
    tests = [test for path in RULE_TESTS for test in yaml.safe_load(path.read_text())["tests"]]
    tested = {(case["alertname"], "exp_alerts" in case) for test in tests for case in test["alert_rule_test"]}
    assert tested == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_alerts_name_only_metrics_that_exist():
    for rule in ALERTS.values():
        assert selectors(rule["expr"])
        assert metrics_in(rule["expr"]) <= CATALOGUE.keys()


def test_the_dashboards_show_every_metric_and_no_other():
    assert set().union(*map(metrics_in, QUERIES)) == CATALOGUE.keys()


@pytest.mark.parametrize("name", ["pipeline", "serving", "quality"])
def test_panels_are_described_and_fill_the_grid_without_overlap(name):
    dashboard = DASHBOARDS[name]
    panels = dashboard["panels"]
    assert dashboard["uid"] == f"hawkcast-{name}"
    assert len({panel["id"] for panel in panels}) == len({panel["title"] for panel in panels}) == len(panels)
    boxes = [panel["gridPos"] for panel in panels]
    cells = [(box["y"] + y, box["x"] + x) for box in boxes for y in range(box["h"]) for x in range(box["w"])]
    assert sorted(cells) == [divmod(index, GRID_COLUMNS) for index in range(len(cells))]
    for panel in (panel for panel in panels if panel["type"] != "row"):
        assert panel["description"]
        assert panel["fieldConfig"]["defaults"]["unit"] in GRAFANA_UNITS
        assert panel["datasource"] == {"type": "prometheus", "uid": "${datasource}"}
        assert len({target["refId"] for target in panel["targets"]}) == len(panel["targets"]) > 0


def test_the_manual_lists_every_metric():
    listed = table_rows("monitoring.md", "Metric")
    found = {name: (kind, labels) for name, (kind, labels, _) in listed.items()}
    assert found == {name: (metric._type, ", ".join(metric._labelnames)) for name, metric in CATALOGUE.items()}
    assert all(reason in listed["hawkcast_dead_letters_total"][2] for reason in REASONS)
    assert all(outcome in listed["hawkcast_scored_forecasts_total"][2] for outcome in OUTCOMES)
    assert all(reason in listed["hawkcast_skipped_forecasts_total"][2] for reason in SKIP_REASONS)
    assert all(outcome in listed["hawkcast_alert_deliveries_total"][2] for outcome in courier.OUTCOMES)
    assert all(order in listed["hawkcast_queue_picks_total"][2] for order in ORDERS)


def test_the_manual_says_what_to_do_about_every_alert():
    listed = table_rows("monitoring.md", "Alert")
    found = {name: (severity, wait) for name, (severity, _, wait, advice) in listed.items() if advice}
    assert found == {name: (rule["labels"]["severity"], rule.get("for", "")) for name, rule in ALERTS.items()}

"""The metric catalogue, the alert rules and the dashboards, as data."""

import json
import re

import yaml
from prometheus_client.metrics import MetricWrapperBase

from hawkcast import metrics
from tests.support.paths import ROOT

PROMETHEUS, GRAFANA = ROOT / "config" / "prometheus", ROOT / "config" / "grafana"

CATALOGUE = {
    metric._name + ("_total" if metric._type == "counter" else ""): metric
    for metric in vars(metrics).values()
    if isinstance(metric, MetricWrapperBase)
}
ALERTS = {
    rule["alert"]: rule
    for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted((GRAFANA / "dashboards").glob("*.json"))}
PANELS = {
    f"{name}/{panel['title']}": panel
    for name, dashboard in DASHBOARDS.items()
    for panel in dashboard["panels"]
    if panel["type"] != "row"
}

_SELECTOR = re.compile(r"\b((?:hawkcast|process)_\w+|up|ALERTS)\b(\{[^}]*\})?")


def queries(panel_name):
    """The panel's PromQL, with the variables filled in as Grafana does when the dashboard opens."""
    values = {"__rate_interval": "10m"}
    for variable in DASHBOARDS[panel_name.partition("/")[0]]["templating"]["list"]:
        current = variable["current"]["value"]
        values[variable["name"]] = variable["allValue"] if current == "$__all" else current
    targets = PANELS[panel_name]["targets"]
    return [re.sub(r"\$(\w+)", lambda found: values[found[1]], target["expr"]) for target in targets]


def selectors(query):
    """Each metric's name, with its label matchers or an empty text."""
    return _SELECTOR.findall(query)

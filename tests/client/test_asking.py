import json
import math
import subprocess
import sys
import time
from datetime import timedelta

import msgspec
import numpy as np
import pytest

import hawkcast
from hawkcast.runtime.processes import free_port
from tests.support.service import eventually

AT = 1766303600
ODD_ID = "at://a b/ü?x=1&y=+#%41"


@pytest.fixture(scope="module", autouse=True)
def items(service):
    with hawkcast.Client(service.url, "writer-key") as client:
        events = [{"item_id": name, "type": "view", "ts": AT, "count": 40, "span_seconds": 600} for name in (ODD_ID, 7)]
        events += [{"item_id": "gone", "type": "delete"}, {"item_id": "hot", "type": "view", "count": 10**8}]
        client.send(events, wait=True)


def test_a_forecast_is_what_the_route_answers(client, service):
    params = {"item_id": ODD_ID, "horizon": ["6h", "1h", "90", "inf"], "at": AT}
    expected = service.http.get("/v1/forecast", params=params, headers={"X-API-Key": "reader-key"}).json()
    forecast = client.forecast(ODD_ID, horizons=["6h", timedelta(hours=1), np.int64(90), math.inf], at=AT)
    assert msgspec.to_builtins(forecast) == expected | {"explanation": []}
    assert forecast.forecasts[0].additional > 0
    assert client.forecast(ODD_ID, "6h", at=AT).forecasts == forecast.forecasts[:1]
    assert client.forecast(7, at=AT, explain=True).explanation[0].factor != 1


def test_many_forecasts_keep_their_order_past_the_limit_of_one_request(client):
    results = client.forecast_many([np.int64(7), "gone", *["nobody"] * 1000, ODD_ID], "inf", at=AT)
    assert [results[0], results[-1]] == [client.forecast(name, "inf", at=AT) for name in (7, ODD_ID)]
    assert [result.code for result in results[1:-1]] == ["deleted_item", *["unknown_item"] * 1000]
    assert [bool(one.explanation) for one in client.forecast_many([7] * 21, at=AT, explain=True)] == [True] * 21


def test_many_chances_keep_their_order_past_the_limit_of_one_request(client):
    results = client.reach_many([7, "gone", *["nobody"] * 1000, ODD_ID], math.inf, factor=np.int64(2), at=AT)
    assert [results[0], results[-1]] == [client.reach(name, total=80, at=AT) for name in (7, ODD_ID)]
    assert [result.code for result in results[1:-1]] == ["deleted_item", *["unknown_item"] * 1000]


def test_reach_queue_state_and_readiness(client):
    assert client.reach(7, "1d", total=80, at=AT) == client.reach(7, "1d", factor=2, at=AT)
    assert 0 < client.reach(7, total=80, at=AT).probability < 1
    eventually(lambda: [(one.item_id, len(one.forecasts)) for one in client.queue(1, horizons="1h")] == [("hot", 1)])
    assert client.state(7).counts["view"] == 40
    assert client.ready()


def test_each_kind_of_failure_has_its_own_error(connect):
    client, event = connect(), {"item_id": "refused", "type": "view"}
    closed = connect(f"http://me:secret@127.0.0.1:{free_port()}", retries=0)
    for attempt, kind, cause in [
        (lambda: client.forecast("nobody"), hawkcast.UnknownItem, "unknown item 'nobody'"),
        (lambda: client.state("gone"), hawkcast.DeletedItem, "has been deleted"),
        (lambda: client.forecast(7, "soon"), hawkcast.InputError, "horizon 'soon' is not a duration"),
        (lambda: client.forecast(7, []), hawkcast.InputError, "horizons is empty"),
        (lambda: client.forecast(None), hawkcast.InputError, "item_id must be one value"),
        (lambda: client.forecast(7.0), hawkcast.InputError, "neither text nor an integer"),
        (lambda: client.forecast(7, at=math.nan), hawkcast.InputError, "at must be one value"),
        (lambda: client.forecast(7, at=AT - 1), hawkcast.InputError, "before the item's latest event"),
        (lambda: client.reach(7), hawkcast.InputError, "either total or factor"),
        (lambda: connect(key=None).queue(), hawkcast.AccessDenied, "key="),
        (lambda: connect(key="wrong").queue(), hawkcast.AccessDenied, "not valid"),
        (lambda: connect(key="reader-key").send(event), hawkcast.AccessDenied, "may read, but not post"),
        (lambda: connect(key="two\nlines"), hawkcast.InputError, "one line"),
        (lambda: connect("localhost:8000"), hawkcast.InputError, "the URL must look like"),
        (lambda: connect(timeout="5s"), hawkcast.InputError, "timeout must be"),
        (closed.queue, hawkcast.Unreachable, "no answer from hawkcast at http://127.0.0.1:"),
    ]:
        with pytest.raises(hawkcast.HawkcastError, match=cause) as raised:
            attempt()
        assert type(raised.value) is kind
    assert not closed.ready()
    assert "no answer" in closed.ready().problem


@pytest.mark.parametrize(
    ("status", "kind"),
    [(200, "HawkcastError"), (404, "HawkcastError"), (403, "AccessDenied"), (502, "Unavailable")],
)
def test_a_proxys_page_is_not_taken_for_an_answer(connect, proxy, status, kind):
    proxy.rule = lambda _: (status, b"<html>\n<h1>Sorry \xff</h1></html>")
    with pytest.raises(hawkcast.HawkcastError, match=f"answered {status} .*proxy.*<h1>Sorry") as raised:
        connect(proxy.url, retries=0).forecast(7)
    assert type(raised.value).__name__ == kind


def test_a_silent_service_times_out(connect, proxy):
    proxy.rule = lambda _: time.sleep(0.5)
    with pytest.raises(hawkcast.Unreachable, match="did not answer in time"):
        connect(proxy.url, timeout=0.05, retries=0).forecast(7)


def test_fields_of_a_later_release_are_ignored(connect, proxy):
    def with_more(forward):
        status, body = forward()
        return status, json.dumps(json.loads(body, object_hook=lambda fields: fields | {"later": [1]})).encode()

    proxy.rule = with_more
    for ask in lambda one: one.forecast_many([7, "gone"], at=AT, explain=True), lambda one: one.forecast(7, at=AT):
        assert ask(connect(proxy.url)) == ask(connect())


def test_the_clients_load_nothing_heavy(service):
    program = f"""
import asyncio, os, sys, hawkcast
os.environ["HTTP_PROXY"] = "http://127.0.0.1:{free_port()}"
with hawkcast.Client("{service.url}", key="writer-key") as client:
    client.send({{"item_id": "light", "type": "view"}}, wait=True)
async def ask():
    async with hawkcast.AsyncClient("{service.url}", key="reader-key") as client:
        return await client.forecast("light")
print(asyncio.run(ask()).observed, {{"numpy", "numba", "polars", "lightgbm", "fastapi"}} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "1 set()\n"

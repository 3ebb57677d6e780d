import json
import math
import re
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import hawkcast

AT = 1766303600


def view(item_id, **fields):
    return {"item_id": item_id, "type": "view", **fields}


def views_of(client, item_id):
    client.send([], wait=True)
    return client.state(item_id).counts["view"]


def test_one_dict_a_list_and_a_generator(client, item):
    for total, events in enumerate([view(item), [view(item)], (view(item) for _ in range(1))], 1):
        sent = client.send(events, wait=True)
        assert (sent.accepted, sent.counted, client.forecast(item).observed) == (1, True, total)
    assert client.send([]).accepted == 0


def test_datetimes_and_numpy_scalars_keep_their_values(client, item):
    times = [datetime.fromtimestamp(AT, timezone(timedelta(hours=-5))), np.int64(AT), Decimal(AT), np.float64(AT)]
    times += [np.datetime64(AT, "s"), np.datetime64(AT * 10**9, "ns")]
    spans = [timedelta(minutes=1), np.timedelta64(60 * 10**9, "ns"), np.float32(60)] * 2
    features = {"large": np.bool_(True), "size": np.float32(0.5), "lang": np.str_("en"), "unknown": math.nan}
    events = [{"item_id": item, "type": "create", "ts": AT - 60, "features": features}]
    for number, (ts, span) in enumerate(zip(times, spans, strict=True)):
        events.append(view(np.str_(f"{item}{number}"), ts=ts, count=np.uint8(3), span_seconds=span))
    client.send(events, wait=True)
    assert client.state(item).static_features == {"large": True, "size": 0.5, "lang": "en"}
    for number in range(len(times)):
        state = client.state(f"{item}{number}", at=datetime.fromtimestamp(AT, UTC))
        assert (state.last_event_at, state.age_seconds, state.counts["view"]) == (AT, 60, 3)


def test_the_rows_of_a_frame(client, item):
    frame = pl.DataFrame([{"item_id": item, "type": "create", "ts": AT}, view(item, count=4, followers=9)])
    client.send(frame.iter_rows(named=True), wait=True)
    assert (client.state(item).created_at, client.state(item).counts["view"]) == (AT, 4)


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([view("bad"), {"item_id": "bad", "type": "click"}], "event 1: type"),
        (view("bad", ts=datetime.fromisoformat("2025-01-01")), "event 0: ts 2025-01-01 00:00:00 has no time zone"),
        (view("bad", ts=math.inf), "event 0: ts is infinite"),
        (view("bad", count=math.nan), "event 0: count"),
        (view(b"bad"), "event 0: item_id b'bad' is of type bytes"),
        (view("\ud800"), "not valid Unicode"),
        ([view("bad"), "view"], "event 1 is not a dict"),
        (json.dumps(view("bad")), "send takes a dict or an iterable of dicts"),
        (None, "send takes a dict or an iterable of dicts"),
        (pl.DataFrame([view("bad")]), "iter_rows"),
    ],
)
def test_a_mistake_is_named(client, events, cause):
    with pytest.raises(hawkcast.InputError, match=cause):
        client.send(events)


def test_more_events_than_one_body_takes(service, item):
    with hawkcast.Client(service.url, "writer-key") as client:
        assert client.send(view(item) for _ in range(50_001)).accepted == 50_001
        assert client.send([view(item, padding="x" * 2**20)] * 9).accepted == 9
        with pytest.raises(hawkcast.InputError, match=r"event 8: count.*the first 7 events had been accepted"):
            client.send([view(item, padding="x" * 2**20)] * 8 + [view(item, count=-1)])
        with pytest.raises(hawkcast.InputError, match="over the limit"):
            client.send(view(item, padding="x" * 2**23))
        assert views_of(client, item) == 50_017


def test_a_lower_limit_on_the_way_splits_the_body(connect, proxy, item):
    proxy.rule = lambda forward: (413, b"<h1>Too Large</h1>") if len(proxy.requests[-1][1]) > 500 else forward()
    assert connect(proxy.url).send([view(item)] * 21).accepted == 21
    assert views_of(connect(), item) == 21


@pytest.mark.parametrize("answer", [None, (504, b"<h1>Gateway Timeout</h1>")], ids=["dropped", "replaced"])
def test_a_send_whose_answer_is_lost_counts_once(connect, proxy, item, answer):
    proxy.rule = lambda forward: (forward(), answer)[len(proxy.requests) == 1]
    assert connect(proxy.url).send([view(item)] * 5, wait=True).accepted == 5
    assert [path for path, _ in proxy.requests] == ["/v1/events", "/v1/events", "/v1/events?wait=true"]
    assert connect().state(item).counts["view"] == 5


def test_a_send_that_gives_up_says_how_to_repeat_it(connect, proxy, item):
    proxy.rule = lambda forward: forward() and None
    with pytest.raises(hawkcast.Unreachable) as raised:
        connect(proxy.url, retries=1).send([view(item)] * 5)
    key, client = re.search("idempotency_key='(.*)'", str(raised.value))[1], connect()
    client.send([view(item)] * 5, idempotency_key=key)
    assert (len(proxy.requests), views_of(client, item)) == (2, 5)
    with pytest.raises(hawkcast.InputError, match="different body"):
        client.send(view(item), idempotency_key=key)


def test_a_body_that_may_have_been_taken_is_not_sent_again_in_parts(connect, proxy, item):
    proxy.rule = lambda forward: (forward() and None) if len(proxy.requests) == 1 else (413, b"")
    with pytest.raises(hawkcast.Unavailable, match="may have been accepted"):
        connect(proxy.url).send([view(item)] * 4)
    assert len(proxy.requests) == 2


@pytest.mark.parametrize("answer", [None, (202, b'{"accepted": 0, "counted": false}'), (202, b'{"accepted": 0}')])
def test_a_wait_that_fails_says_that_the_events_were_accepted(connect, proxy, item, answer):
    proxy.rule = lambda forward: answer if "wait" in proxy.requests[-1][0] else forward()
    with pytest.raises(hawkcast.NotCountedYet, match="accepted, so do not send them again") as raised:
        connect(proxy.url, retries=0).send(view(item), wait=True)
    assert not isinstance(raised.value, hawkcast.Unavailable)
    assert views_of(connect(), item) == 1

"""`POST /v1/reach`."""

import pytest

AT = 1766303600


@pytest.mark.parametrize(
    "goal", [{"total": 2000, "horizon": "6h"}, {"factor": 1.5}, {"factor": 1e308}, {"factor": 2, "target": "comment"}]
)
def test_a_batch_answers_as_single_requests_do(api, goal):
    other = {"item_id": 41, "type": "view", "ts": AT, "count": 900, "span_seconds": 60}
    api.post_events(other, params={"wait": True})
    item_ids, asked = ["p1", "nobody", 41, "removed", "last", "p1"], goal | {"at": AT}
    items = api.http.post("/v1/reach", json=asked | {"item_ids": item_ids}).json()["items"]
    singles = [api.http.get("/v1/reach", params=asked | {"item_id": item_id}).json() for item_id in item_ids]
    assert items == [{"item_id": str(item_id)} | single for item_id, single in zip(item_ids, singles, strict=True)]
    assert [item.get("code") for item in items] == [None, "unknown_item", None, "deleted_item", "at_too_early", None]
    if "target" in goal:
        assert (items[0]["observed"], items[0]["total"]) == (0, 1)


def test_a_batch_with_nothing_to_forecast(api):
    assert api.http.post("/v1/reach", json={"item_ids": [], "total": 5}).json() == {"items": []}


@pytest.mark.parametrize(
    ("query", "body", "cause"),
    [
        ("", {}, "either total or factor"),
        ("", {"total": 5, "factor": 2}, "either total or factor"),
        ("", {"total": -1}, "total: Expected `float` >= 0"),
        ("", {"total": 5, "horizons": ["1h"]}, "unknown field `horizons`"),
        ("", {"total": 5, "horizon": "soon"}, "'soon' is not a duration"),
        ("", {"total": 5, "item_ids": ["p1"] * 1001}, "1001 item_ids: the limit is 1000"),
        ("", {"total": 5, "item_ids": ["p1", ""]}, "item_ids[1]"),
        ("horizon=1h", {"total": 5}, "horizon belongs in the body"),
        ("target=view", {"total": 5, "target": "reshare"}, "view in the URL, but reshare in the body"),
    ],
)
def test_a_bad_batch_is_refused_with_the_cause(api, query, body, cause):
    response = api.http.post(f"/v1/reach?{query}", json={"item_ids": ["p1"]} | body)
    assert (response.status_code, cause in response.json()["error"]) == (422, True), response.text

"""What the demo gives a reviewer."""

from tests.support.service import BRISK, Service, eventually


def test_the_demo_flags_items_and_shows_nobody_one_that_stands_removed(embedded_pair, isolated, tmp_path):
    with Service("demo", tmp_path, isolated(embedded_pair, **BRISK, learn=False)) as demo:
        eventually(lambda: "hawkcast is ready" in demo.output())
        flagged = demo.http.get("/v1/queue?flagged=true").json()
        assert flagged["next_offset"] == 50
        assert len({item["flag"]["reason"] for item in flagged["items"]}) > 2

        busiest = sorted(demo.http.get("/v1/queue").json()["items"], key=lambda item: -item["rate_per_hour"])
        removed, kept = ([item["item_id"] for item in busiest[first:10:2]] for first in (0, 1))

        def send(item_ids, **event):
            demo.post_events([{"item_id": item_id, **event} for item_id in item_ids], params={"wait": True})

        def views(item_ids):
            return sum(demo.counts(item_id)["view"] for item_id in item_ids)

        def wait_for_growth(item_ids, times):
            for _ in range(times):
                eventually(lambda before=views(item_ids): views(item_ids) > before)  # noqa: B008

        send(removed, type="resolve", outcome="removed")
        send(kept, type="resolve", outcome="kept")

        def stand_still():
            before = views(removed)
            wait_for_growth(kept, 3)
            return views(removed) == before

        eventually(stand_still)
        assert stand_still()
        send(removed, type="flag")
        wait_for_growth(removed, 1)
        demo.stop_cleanly()

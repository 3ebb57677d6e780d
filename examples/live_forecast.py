"""Report a post's first half hour to a running service, and watch its forecast change.

Usage: python live_forecast.py URL
"""

import sys
import time
import uuid

import hawkcast

REPORT_SECONDS = 600

item_id = f"post-{uuid.uuid4().hex[:8]}"
created_at = time.time() - 3 * REPORT_SECONDS

with hawkcast.Client(sys.argv[1]) as client:
    client.send({"item_id": item_id, "type": "create", "ts": created_at, "features": {"author_followers": 5200}})
    for number, views in enumerate([40, 110, 320], start=1):
        ts = created_at + number * REPORT_SECONDS
        event = {"item_id": item_id, "type": "view", "ts": ts, "count": views, "span_seconds": REPORT_SECONDS}
        client.send(event, wait=True)

        # These reports lie in the past, so `at` asks for the forecast as it stood then.
        item = client.forecast(item_id, horizons=["6h"], at=ts)
        print(f"{item.observed} views so far, and about {item.forecasts[0].additional:,.0f} more in the next 6 hours")

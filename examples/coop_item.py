"""Submit an item to Coop with its forecast, so that Coop's rules can route it by priority.

Usage: COOP_API_KEY=... python coop_item.py URL COOP_URL < item.json

The item is as you would send it to Coop: {"id": "p1", "typeId": "...", "data": {...}}. Give its type two optional
number fields, `priority` and `preventable`.
"""

import json
import os
import sys

import httpx

import hawkcast

url, coop_url = sys.argv[1:]
item = json.load(sys.stdin)

with hawkcast.Client(url, os.environ.get("HAWKCAST_KEY")) as client:
    try:
        forecast = client.forecast(item["id"])
        item["data"] |= {"priority": forecast.priority, "preventable": forecast.preventable}
    except hawkcast.HawkcastError as error:
        # Coop's other rules must still see the item.
        print(f"No forecast: {error}", file=sys.stderr)

headers = {"X-API-KEY": os.environ["COOP_API_KEY"]}
httpx.post(f"{coop_url}/api/v1/items/async/", json={"items": [item]}, headers=headers).raise_for_status()
print(f"Submitted {item['id']} with priority {item['data'].get('priority')}")

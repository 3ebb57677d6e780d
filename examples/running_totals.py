"""Forecast from hourly readings of a view counter, with the starter model."""

import polars as pl

import hawkcast

readings = pl.DataFrame(
    {
        "item_id": ["fading"] * 4 + ["rising"] * 4,
        "ts": [f"2025-03-01T{hour}:00:00Z" for hour in (10, 11, 12, 13)] * 2,
        "type": "view",
        "count": [0, 700, 900, 1000, 0, 100, 300, 1000],
    }
)

videos = pl.DataFrame({"item_id": ["fading", "rising"], "created_at": "2025-03-01T10:00:00Z"})

# Both videos have 1,000 views after three hours, but they got there differently.
table = hawkcast.load().predict(readings, items=videos, cumulative=True, ages=["3h"], horizons=["1d"])
for row in table.iter_rows(named=True):
    interval = f"{row['lower']:,.0f} to {row['upper']:,.0f}"
    print(f"{row['item_id']}: {row['observed']:,.0f} views, and {row['additional']:,.0f} more in a day ({interval})")

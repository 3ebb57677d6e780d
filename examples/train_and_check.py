"""Train on older items, and set the forecasts for the newest beside what happened.

Usage: python train_and_check.py FOLDER. `hawkcast.evaluate` is the thorough way to do this.
"""

import sys
from pathlib import Path

import polars as pl

import hawkcast

HOUR = 3600

folder = Path(sys.argv[1])
items, events = pl.read_csv(folder / "items.csv"), pl.read_csv(folder / "events.csv")

followed = items.filter(pl.col("observed_until") - pl.col("created_at") >= 7 * HOUR).sort("created_at")
older, newest = followed.head(-5), followed.tail(5)

# The two limits keep the example quick. Leave them out for a better model.
model = hawkcast.train(events.join(older, on="item_id", how="semi"), items=older, max_rows=2000, max_trees=100)

# The counts at an age of 7 hours show what happened in the 6 hours after the first.
table = model.predict(events.join(newest, on="item_id", how="semi"), items=newest, ages=["1h", "7h"], horizons=["6h"])
later = table.filter(age_seconds=7 * HOUR).select("item_id", later="observed")
checked = table.filter(age_seconds=HOUR).join(later, on="item_id")
actual = pl.col("later") - pl.col("observed")
print(checked.select("item_id", pl.col("lower", "additional", "upper").round(), actual=actual))

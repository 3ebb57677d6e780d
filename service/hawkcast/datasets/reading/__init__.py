"""Item, event and query files, as people save them, and data frames.

opening → encodings → delimited, json_rows or parquet → source give chunks of rows, as do frames → source; headers
finds the fields in them; cells and timestamps read the values; items, events and queries give them meaning; loading
joins the result, and has spreading and counters turn periods and running totals into counted events.
"""

from hawkcast.datasets.reading.loading import load_dataset
from hawkcast.datasets.reading.queries import Queries, load_queries

__all__ = ["Queries", "load_dataset", "load_queries"]

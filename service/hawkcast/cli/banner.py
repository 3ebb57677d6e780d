"""What `up` and `demo` print once the pipeline is ready."""

import sys
from urllib.parse import quote

from hawkcast.runtime.together import Pipeline


def print_banner(pipeline: Pipeline, known_item_id: str | None = None) -> None:
    """Without a known item, the example first posts an event."""
    settings, url, forecaster = pipeline.settings, pipeline.url, pipeline.model.current
    starter = " (the starter, trained on simulated traffic only)" if forecaster.is_starter else ""
    curl = 'curl -H "Authorization: Bearer $KEY"' if settings.read_keys or settings.write_keys else "curl"
    event = f'{{"item_id": "p1", "type": "{forecaster.target}", "count": 40, "span_seconds": 600}}'
    post_url = f"'{url}/v1/events?wait=true'"
    post = [] if known_item_id else [f"  {curl} {post_url} -H 'Content-Type: application/json' -d '{event}'"]
    learning = "on, but --model wins over what is learned" if settings.model else "on: a model that beats it takes over"
    lines = [
        "",
        "hawkcast is ready.",
        f"  Console   {url}/",
        f"  API docs  {url}/docs",
        f"  Kafka     {settings.kafka} ({settings.events_topic} in, {settings.predictions_topic} out)",
        f"  Model     {forecaster.name}, forecasting {forecaster.target}s{starter}",
        *([f"  Learning  {learning}"] if settings.learn else []),
        "",
        *post,
        f"  {curl} '{url}/v1/forecast?item_id={quote(known_item_id or 'p1', safe='')}&horizon=6h&horizon=inf'",
        f"  {sys.argv[0] if sys.argv[0].endswith('hawkcast') else 'hawkcast'} queue --kafka {settings.kafka}",
        "",
        "Press Ctrl-C to stop.",
    ]
    print("\n".join(lines), flush=True)

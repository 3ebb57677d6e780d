import sys
from contextlib import AbstractContextManager
from typing import Annotated

import typer

from hawkcast.cli import options
from hawkcast.progress import OnProgress

PANEL = options.SERVICE_PANEL

TrafficOnly = Annotated[
    bool, typer.Option("--traffic-only", help="Start no servers: only send the traffic to --kafka.")
]


def command(
    port: options.Port = None,
    host: options.Host = None,
    data_dir: options.DataDir = None,
    kafka_port: options.KafkaPort = None,
    learn: options.Learn = None,
    model: options.Model = None,
    target: options.Target = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    allow_unauthenticated: options.AllowUnauthenticated = None,
    config: options.Config = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the simulated traffic.")] = 0,
    traffic_only: TrafficOnly = False,
) -> None:
    """Run the whole pipeline as `up --learn` does, with simulated history and live traffic."""
    flags = dict(locals())
    del flags["seed"], flags["traffic_only"]
    from hawkcast.runtime.lifecycle import start_process

    settings = start_process(**flags)
    from hawkcast.cli.banner import print_banner
    from hawkcast.cli.progress import progress_bars
    from hawkcast.connectors.demo_traffic import HISTORY_SECONDS
    from hawkcast.runtime.demo import run_demo
    from hawkcast.runtime.together import Pipeline

    def show_history() -> AbstractContextManager[OnProgress]:
        print(f"Simulating the last {HISTORY_SECONDS // 3600} hours", file=sys.stderr)
        return progress_bars()

    def announce(pipeline: Pipeline | None, item_id: str) -> None:
        if pipeline:
            print_banner(pipeline, item_id)
        else:
            print(f"Sending live traffic to {settings.events_topic}. The busiest item is {item_id}.", flush=True)

    run_demo(settings, seed, traffic_only, show_history, announce)

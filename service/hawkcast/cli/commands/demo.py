from functools import partial
from typing import Annotated

import typer

from hawkcast.cli import options

PANEL = options.SERVICE_PANEL

TrafficOnly = Annotated[
    bool, typer.Option("--traffic-only", help="Start no servers: only send the traffic to --kafka.")
]


def command(
    port: options.Port = None,
    host: options.Host = None,
    data_dir: options.DataDir = None,
    kafka_port: options.KafkaPort = None,
    model: options.Model = None,
    target: options.Target = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    allow_unauthenticated: options.AllowUnauthenticated = None,
    config: options.Config = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the simulated traffic.")] = 0,
    traffic_only: TrafficOnly = False,
) -> None:
    """Run the whole pipeline as `up` does, with simulated history and live traffic."""
    flags = dict(locals())
    del flags["seed"], flags["traffic_only"]
    from hawkcast.runtime.lifecycle import run_until_stopped, start_process

    settings = start_process(**flags)
    from hawkcast.cli.demo import run_demo, run_traffic
    from hawkcast.runtime.together import run_together

    if traffic_only:
        run_until_stopped(run_traffic(settings, seed))
    else:
        run_together(settings, partial(run_demo, seed=seed))

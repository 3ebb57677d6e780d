from typing import Annotated

import typer

from hawkcast.cli import options

PANEL = options.SERVICE_PANEL

WorkerPort = Annotated[
    int | None, typer.Option("--port", metavar="N", help="Port for health and metrics. Default: 8001 if free.")
]


def command(
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    model: options.Model = None,
    target: options.Target = None,
    method: options.Method = None,
    worker_port: WorkerPort = None,
    host: options.Host = None,
    config: options.Config = None,
) -> None:
    """Count events from Kafka into Redis, and publish forecasts. Workers share the partitions."""
    flags = dict(locals())
    from hawkcast.runtime.lifecycle import start_process

    settings = start_process(**flags)
    from hawkcast.runtime.serving import serve_worker

    serve_worker(settings)

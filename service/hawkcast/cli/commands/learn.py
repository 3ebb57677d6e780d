from typing import Annotated

import typer

from hawkcast.cli import options

PANEL = options.SERVICE_PANEL

Once = Annotated[bool, typer.Option("--once", help="Read what the topic holds, run one round, and stop.")]
LearnerPort = Annotated[int | None, typer.Option("--port", metavar="N", help="Port for health checks. Default: none.")]


def command(
    once: Once = False,
    target: options.Target = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    learner_port: LearnerPort = None,
    host: options.Host = None,
    config: options.Config = None,
) -> None:
    """Keep training from the stream, and promote each model that beats the serving one."""
    flags = dict(locals())
    del flags["once"]
    from hawkcast.runtime.lifecycle import start_process

    settings = start_process(**flags)
    from hawkcast.runtime.learning import run_learner

    run_learner(settings, once)

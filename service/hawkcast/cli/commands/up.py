from hawkcast.cli import options

PANEL = options.SERVICE_PANEL


def command(
    port: options.Port = None,
    host: options.Host = None,
    data_dir: options.DataDir = None,
    kafka_port: options.KafkaPort = None,
    learn: options.Learn = None,
    model: options.Model = None,
    target: options.Target = None,
    method: options.Method = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    allow_unauthenticated: options.AllowUnauthenticated = None,
    config: options.Config = None,
) -> None:
    """Run the worker and the API together, embedding whichever of Kafka and Redis is not given."""
    flags = dict(locals())
    from hawkcast.runtime.lifecycle import start_process

    settings = start_process(**flags)
    from hawkcast.cli.banner import print_banner
    from hawkcast.runtime.together import Pipeline, run_together

    async def announce(pipeline: Pipeline) -> None:
        print_banner(pipeline)

    run_together(settings, announce)

from hawkcast.cli import options

PANEL = options.SERVICE_PANEL


def command(
    port: options.Port = None,
    host: options.Host = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    model: options.Model = None,
    target: options.Target = None,
    method: options.Method = None,
    allow_unauthenticated: options.AllowUnauthenticated = None,
    config: options.Config = None,
) -> None:
    """Serve forecasts over HTTP. It keeps no state, so run as many as you need."""
    flags = dict(locals())
    from hawkcast.runtime.lifecycle import start_process

    settings = start_process(**flags)
    from hawkcast.runtime.serving import serve_api

    serve_api(settings)

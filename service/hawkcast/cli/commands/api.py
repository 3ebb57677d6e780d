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
    from hawkcast.runtime.lifecycle import run_until_stopped, start_process

    settings = start_process(**flags)
    settings.redis_url()
    from hawkcast.api.access import check_exposure
    from hawkcast.api.server import listen
    from hawkcast.runtime.serving import run_api

    check_exposure(settings)
    with listen(settings.host, settings.port) as listener:
        run_until_stopped(run_api(settings, listener))

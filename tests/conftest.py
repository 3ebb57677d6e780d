import os
import sys
import uuid
from contextlib import ExitStack, contextmanager

import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from hawkcast.runtime.embedded import embedded_servers
from hawkcast.runtime.processes import free_port
from hawkcast.settings import load_settings
from tests.support.compiling import compiling_in_background
from tests.support.servers import SERVER_TOOLS, Kafka, Redis
from tests.support.sharing import shared
from tests.support.tools import make_path_bare, require

pytest_plugins = ["tests.support.scheduling", "tests.support.skips"]

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
hypothesis_settings.load_profile("seeded")

make_path_bare()
for name in [name for name in os.environ if name.startswith("HAWKCAST_")]:
    del os.environ[name]
# Many container images set this. Each process that a test starts would then compile every library anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Its spare threads spin on cores that other processes need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure():
    try:
        import lightgbm  # noqa: F401
    except OSError as error:
        advice = "run `apt install libgomp1`, `dnf install libgomp` or `brew install libomp`"
        raise pytest.UsageError(f"LightGBM needs OpenMP: {advice} ({error})") from None


def pytest_xdist_setupnodes(config):
    _keep_for_the_run(config, compiling_in_background())


def _keep_for_the_run(config, manager):
    """Unlike a fixture, it is left after the last test, so that waiting there counts against no test's timeout."""
    config.add_cleanup((stack := ExitStack()).close)
    return stack.enter_context(manager)


@pytest.fixture(scope="session")
def production_tools():
    require(*SERVER_TOOLS)


@pytest.fixture(scope="session")
def apache_pair(production_tools, tmp_path_factory, pytestconfig):
    """One pair for the whole run. A test that stops or freezes a server must start its own."""

    @contextmanager
    def start():
        with Kafka(tmp_path_factory.mktemp("kafka")) as kafka, Redis(tmp_path_factory.mktemp("redis")) as redis:
            yield {"kafka": kafka.address, "redis": redis.url}

    own_folder = tmp_path_factory.getbasetemp()
    run_folder = own_folder.parent if hasattr(pytestconfig, "workerinput") else own_folder
    return _keep_for_the_run(pytestconfig, shared(run_folder / "apache", start))


@pytest.fixture(scope="session")
def embedded_pair():
    with embedded_servers(load_settings(kafka_port=free_port())) as (settings, _):
        yield {"kafka": settings.kafka, "redis": settings.redis_url()}


@pytest.fixture(scope="session", params=["embedded", "apache"])
def pair(request):
    """The addresses of a broker and a Redis. A test that uses them runs once against each pair."""
    return request.getfixturevalue(f"{request.param}_pair")


@pytest.fixture(scope="session")
def isolated():
    """Makes setting values with topics, a group and Redis keys that nothing else uses."""

    def values(addresses, **overrides):
        name = f"t{uuid.uuid4().hex[:8]}"
        topics = {f"{kind}_topic": f"{name}.{kind}" for kind in ("events", "predictions", "dead_letters", "alerts")}
        own = {"consumer_group": name, "redis_prefix": name, "partitions": 3, "session_timeout_seconds": 6}
        return {**addresses, **topics, **own, **overrides}

    return values


@pytest.fixture
def settings(pair, isolated):
    """Settings for one test, on each pair of servers. The topics do not exist yet."""
    return load_settings(**isolated(pair))

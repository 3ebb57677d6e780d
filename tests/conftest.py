import os
import uuid

import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from hawkcast.runtime.embedded import embedded_servers
from hawkcast.runtime.processes import free_port
from hawkcast.settings import load_settings
from tests.support.servers import Kafka, Redis, missing_tools

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
hypothesis_settings.load_profile("seeded")

for name in [name for name in os.environ if name.startswith("HAWKCAST_")]:
    del os.environ[name]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def production_tools():
    if missing := missing_tools():
        pytest.skip(f"the tests against Apache Kafka and Redis need {', '.join(missing)} on the PATH")


@pytest.fixture(scope="session")
def apache_pair(production_tools, tmp_path_factory):
    with Kafka(tmp_path_factory.mktemp("kafka")) as kafka, Redis(tmp_path_factory.mktemp("redis")) as redis:
        yield {"kafka": kafka.address, "redis": redis.url}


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
        topics = {f"{kind}_topic": f"{name}.{kind}" for kind in ("events", "predictions", "dead_letters")}
        own = {"consumer_group": name, "redis_prefix": name, "partitions": 3, "session_timeout_seconds": 6}
        return {**addresses, **topics, **own, **overrides}

    return values


@pytest.fixture
def settings(pair, isolated):
    """Settings for one test, on each pair of servers. The topics do not exist yet."""
    return load_settings(**isolated(pair))

"""API keys, on a running service."""

import subprocess

import pytest

from hawkcast.api.access import check_exposure
from hawkcast.errors import InputError
from hawkcast.settings import load_settings
from tests.support.secured import SECRET_MARK
from tests.support.service import HAWKCAST, Service, environment, eventually

READ, SECOND_READ, WRITE, WRONG = (f"{name}-{SECRET_MARK}" for name in ("read", "second", "write", "wrong"))
EVENT = {"item_id": "p1", "type": "view"}
READS = [
    ("GET", "/v1/forecast?item_id=p1", None),
    ("POST", "/v1/forecast", {"item_ids": ["p1"], "horizons": ["1h"]}),
    ("GET", "/v1/reach?item_id=p1&horizon=1d&total=10", None),
    ("POST", "/v1/reach", {"item_ids": ["p1"], "total": 10}),
    ("GET", "/v1/state?item_id=p1", None),
    ("GET", "/v1/queue", None),
    ("GET", "/v1/models", None),
]


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def api_key(key):
    return {"X-API-Key": key}


@pytest.fixture(scope="module")
def up(embedded_pair, isolated, tmp_path_factory):
    keys = {"read_keys": f"{READ}, {SECOND_READ}", "write_keys": WRITE}
    # The opt-out must not switch keys off: docker-compose.yml always sets it.
    values = isolated(embedded_pair, **keys, allow_unauthenticated=True, log_level="debug")
    with Service("up", tmp_path_factory.mktemp("keys"), values) as service:
        service.post_events(EVENT, headers=bearer(WRITE))
        eventually(lambda: views(service, "p1") == 1)
        yield service


def views(service, item_id):
    return service.http.get("/v1/state", params={"item_id": item_id}, headers=bearer(READ)).json()["counts"]["view"]


@pytest.mark.parametrize("header", [bearer, api_key])
@pytest.mark.parametrize("key", [READ, SECOND_READ, WRITE])
def test_any_key_reads_in_either_header(up, header, key):
    for method, path, body in READS:
        assert up.http.request(method, path, json=body, headers=header(key)).status_code == 200


def test_the_bearer_scheme_is_read_in_any_case(up):
    assert up.http.get("/v1/queue", headers={"authorization": f"bEARER  {READ}"}).status_code == 200


@pytest.mark.parametrize("header", [bearer, api_key])
def test_only_a_write_key_posts_events(up, header):
    item_id = header.__name__
    event = {"item_id": item_id, "type": "view"}
    for path in "/v1/events", "/v1/events/", "/v1/%65vents", "/v1/events%0A":
        refused = up.http.post(path, json=event | {"count": 100}, headers=header(READ))
        assert refused.status_code == 403
        assert "may read" in refused.json()["error"]
    up.post_events(event, headers=header(WRITE))
    assert eventually(lambda: views(up, item_id)) == 1


@pytest.mark.parametrize(
    "headers",
    [
        {},
        bearer(WRONG),
        api_key(WRONG),
        api_key(""),
        bearer(READ[:-1]),
        bearer(READ + "x"),
        bearer(READ.upper()),
        {"Authorization": "Bearer"},
        {"Authorization": READ},
        {"Authorization": f"Basic {READ}"},
        api_key(b"\xff\xfe"),
    ],
)
def test_every_v1_route_wants_a_valid_key(up, headers):
    paths = up.http.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path, methods in paths.items() for method in methods if path.startswith("/v1/")]
    assert len(routes) > len(READS)
    for method, path in routes:
        answer = up.http.request(method, path, headers=headers)
        assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert "API key" in answer.json()["error"]
        assert SECRET_MARK not in answer.text.lower()


@pytest.mark.parametrize("path", ["/v1/models", "/v1/models/promote?name=starter", "/v1/models/rollback"])
def test_only_a_write_key_changes_models_and_never_from_another_origin(up, path):
    assert up.http.post(path, headers=bearer(READ)).json()["code"] == "read_only_key"
    assert up.http.post(path, headers=bearer(WRITE) | {"Origin": "http://a.example"}).json()["code"] == "cross_origin"
    assert up.http.post(path, headers=bearer(WRITE)).status_code in (200, 409, 422)


def test_health_metrics_and_pages_need_no_key(up):
    assert {up.status(path) for path in ("/healthz", "/readyz", "/metrics", "/docs", "/openapi.json", "/")} == {200}


@pytest.mark.parametrize("headers", [{"Origin": "https://other.example"}, {"Sec-Fetch-Site": "cross-site"}])
def test_a_page_on_another_origin_cannot_post_even_with_a_key(up, headers):
    answer = up.http.post("/v1/events", json=EVENT, headers=headers | bearer(WRITE))
    assert answer.status_code == 403
    assert "access-control-allow-origin" not in answer.headers


def test_no_key_is_in_the_debug_log_the_metrics_or_an_error(up):
    answers = [
        up.http.get("/v1/queue", params={"api_key": READ}),
        up.http.get("/v1/queue", headers=bearer(WRONG)),
        up.http.post("/v1/events", json=EVENT, headers=bearer(READ)),
        up.http.post("/v1/events", json={"type": "view"}, headers=api_key(WRITE)),
        up.http.get("/v1/forecast?item_id=unknown", headers=bearer(READ)),
        up.http.get("/metrics"),
        up.http.get("/openapi.json"),
    ]
    assert [answer.status_code for answer in answers] == [401, 401, 403, 422, 404, 200, 200]
    assert "DEBUG" in up.output()
    assert SECRET_MARK not in up.output() + "".join(answer.text for answer in answers)


def test_settings_do_not_show_their_secrets():
    secret = f"x{SECRET_MARK}"
    secrets = dict.fromkeys(["read_keys", "write_keys", "kafka_password", "redis_password"], secret)
    settings = load_settings(**secrets, redis=f"redis://:{secret}@127.0.0.1:1")
    assert SECRET_MARK not in f"{settings} {settings!r}"
    for mistake in {"redis": f"http://:{secret}@127.0.0.1"}, {"read_keys": {secret: 1}}, {"redis_pasword": secret}:
        with pytest.raises(InputError, match="setting") as caught:
            load_settings(**mistake)
        assert SECRET_MARK not in str(caught.value)


@pytest.mark.parametrize("sign", "/?#")
def test_a_url_whose_password_would_be_read_as_the_port_is_refused(sign):
    with pytest.raises(InputError, match="percent-encode") as caught:
        load_settings(redis=f"redis://:4711{sign}{SECRET_MARK}@127.0.0.1:1")
    assert not any(part in str(caught.value) for part in ("4711", SECRET_MARK))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "api.example", "localhost.example"])
def test_listening_beyond_loopback_needs_a_key_or_the_opt_out(host):
    for nothing in {}, {"read_keys": " , "}, {"allow_unauthenticated": False}:
        with pytest.raises(InputError, match=r"HAWKCAST_READ_KEYS.*--allow-unauthenticated"):
            check_exposure(load_settings(host=host, **nothing))
    for enough in {"read_keys": READ}, {"write_keys": WRITE}, {"allow_unauthenticated": True}:
        assert check_exposure(load_settings(host=host, **enough)) is None


@pytest.mark.parametrize("host", [None, "127.0.0.1", "127.0.0.2", "::1", "localhost"])
def test_loopback_needs_no_key(host):
    assert check_exposure(load_settings(host=host)) is None


@pytest.mark.parametrize("command", ["api", "up"])
def test_a_command_refuses_before_it_listens(embedded_pair, command):
    # An address reserved for documentation: no machine has it, so even a broken check could expose nothing.
    arguments = [*HAWKCAST, command, "--host", "192.0.2.1"]
    run = subprocess.run(arguments, env=environment(embedded_pair), capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout) == (2, "")
    [message] = run.stderr.splitlines()
    assert "would let anyone on the network" in message

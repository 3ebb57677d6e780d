"""TLS, client certificates, SASL, tokens, ACLs and passwords, against real Apache Kafka and Redis."""

import asyncio
import json
import socket
import subprocess
from contextlib import ExitStack
from urllib.parse import quote

import pytest

from hawkcast.broker.erasures import ErasureLog
from hawkcast.broker.identity import TopicIds
from hawkcast.broker.sender import Message, Sender
from hawkcast.broker.topics import ensure_topics
from hawkcast.errors import HawkcastError
from hawkcast.settings import load_settings
from hawkcast.state.erasures import item_erasure
from hawkcast.store.connection import Store
from tests.support.acls import CREATE, TOPIC, WRITE, allow, documented_rights
from tests.support.inputs import SEGMENT, create_topic, table
from tests.support.secured import PASSWORD, SECRET_MARK, WRONG_PASSWORD, secured_servers
from tests.support.service import BRISK, Service, environment, eventually
from tests.support.tokens import token_server
from tests.support.topics import latest_predictions, read_topic

LOGIN = {"kafka_username": "hawk", "kafka_password": PASSWORD}
WRONG_LOGIN = LOGIN | {"kafka_password": WRONG_PASSWORD}
SCRAM_256, SCRAM_512 = ({"kafka_sasl_mechanism": f"SCRAM-SHA-{bits}"} for bits in (256, 512))

# A value that starts with @ names one of the servers' addresses or files.
KAFKA_TLS = {"kafka": "@kafka_tls", "kafka_ca_file": "@ca"}
KAFKA_MUTUAL = KAFKA_TLS | {"kafka": "@kafka_mutual"}
KAFKA_CLIENT = {"kafka_cert_file": "@cert", "kafka_key_file": "@key"}
KAFKA_SASL = KAFKA_TLS | {"kafka": "@kafka_sasl_tls"}
KAFKA_OAUTH = KAFKA_TLS | {"kafka": "@kafka_oauth"}
REDIS_TLS = {"redis": "@redis_tls", "redis_ca_file": "@ca", "redis_password": PASSWORD}
REDIS_MUTUAL = REDIS_TLS | {"redis": "@redis_mutual"}
REDIS_CLIENT = {"redis_cert_file": "@cert", "redis_key_file": "@key"}

GOOD_KAFKA = {
    "TLS": KAFKA_TLS,
    "client certificate": KAFKA_MUTUAL | KAFKA_CLIENT,
    "certificate and key in one file": KAFKA_MUTUAL | {"kafka_cert_file": "@cert_and_key"},
    "PLAIN over TLS": KAFKA_SASL | LOGIN,
    "SCRAM-SHA-256 over TLS": KAFKA_SASL | LOGIN | SCRAM_256,
    "SCRAM-SHA-512 over TLS": KAFKA_SASL | LOGIN | SCRAM_512,
    "SCRAM without TLS": {"kafka": "@kafka_sasl"} | LOGIN | SCRAM_256,
    "token from a function": KAFKA_OAUTH | {"kafka_token_provider": "tests.support.tokens:like_msk"},
    "token from a coroutine": KAFKA_OAUTH
    | {"kafka_token_provider": "tests.support.tokens:bare", "kafka_token_extensions": {"cluster": "one"}},
}
GOOD_REDIS = {
    "password setting": REDIS_TLS,
    "password in the URL": REDIS_TLS | {"redis": "@redis_tls_with_password", "redis_password": None},
    "user in the URL": REDIS_TLS | {"redis": "@redis_tls_with_user"},
    "client certificate": REDIS_MUTUAL | REDIS_CLIENT,
}
# The settings, and what the message must mention.
BAD_KAFKA = {
    "untrusted CA": (KAFKA_TLS | {"kafka_ca_file": "@other_ca"}, "certificate verify failed"),
    "system CAs only": ({"kafka": "@kafka_tls", "kafka_tls": True}, "certificate verify failed"),
    "certificate of another host": (KAFKA_TLS | {"kafka": "@kafka_misnamed"}, "mismatch"),
    "no TLS": ({"kafka": "@kafka_tls"}, "TLS"),
    "no client certificate": (KAFKA_MUTUAL, "TLS"),
    "untrusted client certificate": (KAFKA_MUTUAL | {"kafka_cert_file": "@other_cert_and_key"}, "TLS"),
    "CA file is not PEM": (KAFKA_TLS | {"kafka_ca_file": "@not_pem"}, "kafka_ca_file"),
    "key with a passphrase": (KAFKA_MUTUAL | KAFKA_CLIENT | {"kafka_key_file": "@locked_key"}, "kafka_key_file"),
    "no login": (KAFKA_SASL, "SASL"),
    "no password": (KAFKA_SASL | {"kafka_username": "hawk"}, "kafka_password"),
    "wrong PLAIN password": (KAFKA_SASL | WRONG_LOGIN, "Authentication failed"),
    "wrong SCRAM password": (KAFKA_SASL | WRONG_LOGIN | SCRAM_512, "Authentication failed"),
    "mechanism not offered": ({"kafka": "@kafka_sasl"} | LOGIN, "UnsupportedSaslMechanism"),
    "no source of tokens": (KAFKA_OAUTH | {"kafka_sasl_mechanism": "OAUTHBEARER"}, "kafka_token_url"),
    "no such function": (KAFKA_OAUTH | {"kafka_token_provider": "tests.support.tokens:absent"}, "cannot be imported"),
    "function fails": (KAFKA_OAUTH | {"kafka_token_provider": "tests.support.tokens:failing"}, "no credentials here"),
    "expiry is no time": (KAFKA_OAUTH | {"kafka_token_provider": "tests.support.tokens:stale"}, "Unix time"),
    "token rejected": (KAFKA_OAUTH | {"kafka_token_provider": "tests.support.tokens:rejected"}, "refused the login"),
}
BAD_REDIS = {
    "untrusted CA": (REDIS_TLS | {"redis_ca_file": "@other_ca"}, "certificate verify failed"),
    "system CAs only": (REDIS_TLS | {"redis_ca_file": None}, "certificate verify failed"),
    "certificate of another host": (REDIS_TLS | {"redis": "@redis_misnamed"}, "mismatch"),
    "no TLS": ({"redis": "@redis_tls_as_plain", "redis_password": PASSWORD}, "Redis at"),
    "CA file without TLS": (REDIS_TLS | {"redis": "@redis_tls_as_plain"}, "rediss://"),
    "no client certificate": (REDIS_MUTUAL, "Redis at"),
    "CA file is not PEM": (REDIS_TLS | {"redis_ca_file": "@not_pem"}, "redis_ca_file"),
    "key with a passphrase": (REDIS_MUTUAL | REDIS_CLIENT | {"redis_key_file": "@locked_key"}, "redis_key_file"),
    "no password": (REDIS_TLS | {"redis_password": None}, "redis_password"),
    "wrong password": (REDIS_TLS | {"redis_password": WRONG_PASSWORD}, "redis_password"),
    "wrong password in the URL": (
        REDIS_TLS | {"redis": "@redis_tls_with_wrong_password", "redis_password": None},
        "password",
    ),
}


@pytest.fixture(scope="module")
def values(production_tools, isolated, tmp_path_factory):
    with secured_servers(tmp_path_factory.mktemp("secured")) as named:
        scheme, address = named["redis_tls"].split("//")
        logins = {"password": f":{quote(PASSWORD, '')}", "wrong_password": f":{WRONG_PASSWORD}", "user": "hawk"}
        named |= {f"redis_tls_with_{name}": f"{scheme}//{login}@{address}" for name, login in logins.items()}
        named["redis_tls_as_plain"] = f"redis://{address}"

        def resolve(chosen, **overrides):
            given = {name: value for name, value in chosen.items() if value is not None}
            addresses = {name: named[value[1:]] if str(value)[0] == "@" else value for name, value in given.items()}
            return isolated(addresses, **overrides)

        yield resolve


async def use_redis(settings):
    store = Store(settings, timeout_seconds=10)
    try:
        await store.check_layout(claim=True)
        return await store.read([store.keys.shard_count])
    finally:
        await store.close()


@pytest.mark.parametrize("case", GOOD_KAFKA)
async def test_kafka_takes_and_gives_messages(values, case):
    settings = load_settings(**values(GOOD_KAFKA[case], partitions=1))
    await ensure_topics(settings)
    sender = Sender(settings, 30)
    try:
        await sender.send(settings.events_topic, [Message(b"p1", b"hello")])
    finally:
        await sender.close()
    assert [record.value for record in await read_topic(settings, settings.events_topic)] == [b"hello"]


@pytest.mark.parametrize("case", GOOD_REDIS)
async def test_redis_is_written_and_read(values, case):
    assert await use_redis(load_settings(**values(GOOD_REDIS[case]))) == [b"1"]


@pytest.mark.parametrize("case", BAD_KAFKA)
async def test_a_bad_kafka_setting_is_a_clear_error(values, case):
    chosen, cause = BAD_KAFKA[case]
    with pytest.raises(HawkcastError, match=cause) as caught:
        await ensure_topics(load_settings(**values(chosen)))
    assert SECRET_MARK not in str(caught.value)


@pytest.mark.parametrize("case", BAD_REDIS)
async def test_a_bad_redis_setting_is_a_clear_error(values, case):
    chosen, cause = BAD_REDIS[case]
    with pytest.raises(HawkcastError, match=cause) as caught:
        await use_redis(load_settings(**values(chosen)))
    assert SECRET_MARK not in str(caught.value)


@pytest.mark.parametrize(
    ("command", "chosen", "server"),
    [
        pytest.param("up", REDIS_TLS | BAD_KAFKA["wrong SCRAM password"][0], "Kafka", id="wrong Kafka password"),
        pytest.param("worker", REDIS_TLS | BAD_KAFKA["untrusted CA"][0], "Kafka", id="untrusted Kafka"),
        pytest.param("worker", KAFKA_TLS | BAD_REDIS["no password"][0], "Redis", id="no Redis password"),
    ],
)
def test_a_command_exits_with_one_message_and_no_secret(values, tmp_path, command, chosen, server):
    service = Service(command, tmp_path, values(chosen, log_level="warning"))
    run = subprocess.run(service.command, env=environment(service.values), capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout) == (2, ""), run.stderr
    [message] = run.stderr.splitlines()
    assert message.startswith("Error: ")
    assert f"{server} at 127.0.0.1:" in message
    assert SECRET_MARK not in message


def test_an_api_with_wrong_passwords_stays_up_and_says_why_without_them(values, tmp_path):
    chosen = BAD_KAFKA["wrong PLAIN password"][0] | BAD_REDIS["wrong password in the URL"][0]
    service = Service("api", tmp_path, values(chosen, log_level="debug")).start(wait_for="/healthz")
    try:
        answers = [service.http.get(path) for path in ("/readyz", "/v1/state?item_id=p1")]
        answers.append(service.http.post("/v1/events", json={"item_id": "p1", "type": "view"}))
        eventually(lambda: "cannot take events yet" in service.output())
    finally:
        service.stop()
    assert [answer.status_code for answer in answers] == [503] * 3
    assert all(word in answers[0].text for word in ("Redis", "password", "Kafka", "SASL"))
    assert SECRET_MARK not in service.output() + "".join(answer.text for answer in answers)


def test_an_event_goes_all_the_way_and_no_secret_is_logged(values, tmp_path):
    chosen = {"kafka": "@kafka_sasl_mutual", "kafka_ca_file": "@ca"} | KAFKA_CLIENT | LOGIN | SCRAM_512
    chosen |= REDIS_MUTUAL | REDIS_CLIENT
    with Service("up", tmp_path, values(chosen, **BRISK, log_level="debug")) as up:
        up.post_events({"item_id": "p1", "type": "view", "count": 7})
        up.wait_for_views("p1", 7)
        assert eventually(lambda: asyncio.run(latest_predictions(up.settings))["p1"])["observed"] == 7
        exported = up.http.get("/metrics").text
    assert "Consumer]" in up.output(), "Faust logs only at the level debug"
    assert SECRET_MARK not in up.output() + exported


async def test_silent_addresses_do_not_hold_up_a_start(values):
    with ExitStack() as stack:
        silent = [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(4)]
        chosen = values(KAFKA_SASL | LOGIN, partitions=1)
        chosen["kafka"] += "".join(f",127.0.0.1:{port}" for port in silent)
        await ensure_topics(settings := load_settings(**chosen))
        sender = Sender(settings, 15)
        await sender.send(settings.events_topic, [Message(b"p1", b"hello")])
        await sender.close()
        assert len(await read_topic(settings, settings.events_topic)) == 1


async def test_a_failure_at_every_address_names_its_cause(values):
    chosen = values(KAFKA_SASL | WRONG_LOGIN)
    with pytest.raises(HawkcastError, match="Authentication failed"):
        await ensure_topics(load_settings(**chosen | {"kafka": f"{chosen['kafka']},{chosen['kafka']}"}))


async def test_no_call_fails_when_tokens_expire(values):
    with token_server(life_seconds=2) as server:
        chosen = values(KAFKA_OAUTH | LOGIN, kafka_token_url=server.url, kafka_token_scope="kafka", partitions=1)
        await ensure_topics(settings := load_settings(**chosen))
        sender, topic_ids, sent, before = Sender(settings, 15), TopicIds(settings, 15), [], len(server.tokens)
        async with asyncio.timeout(60):
            while len(server.tokens) < before + 2:
                sent.append(b"%d" % len(sent))
                await sender.send(settings.events_topic, [Message(b"p1", sent[-1])])
                await topic_ids.of(settings.events_topic)
                await asyncio.sleep(0.05)
        await sender.close()
        await topic_ids.close()
        assert [record.value for record in await read_topic(settings, settings.events_topic)] == sent
    assert server.forms[0] == {"grant_type": "client_credentials", "scope": "kafka"}


async def test_a_token_is_shared_and_outlasts_an_outage_of_its_server(values, monkeypatch, caplog):
    monkeypatch.setattr("hawkcast.broker.tokens._RENEW_AT_SHARE", 0)
    with token_server(life_seconds=900) as server:
        chosen = values(KAFKA_OAUTH | LOGIN, kafka_token_url=server.url, partitions=1)
        with pytest.raises(HawkcastError, match="HTTP 401 with 'invalid_client'") as caught:
            await ensure_topics(load_settings(**chosen | WRONG_LOGIN))
        assert SECRET_MARK not in str(caught.value)
        await ensure_topics(load_settings(**chosen))
        server.is_down = True
        async with asyncio.timeout(60):
            while "the old one is used" not in caplog.text:
                await ensure_topics(load_settings(**chosen))
        await ensure_topics(load_settings(**chosen))


async def test_a_missing_right_is_named_and_a_sender_needs_only_the_events_topic(values):
    chosen = values(KAFKA_SASL | LOGIN, partitions=1)
    admin, limited = load_settings(**chosen), load_settings(**chosen | {"kafka_username": "api"})
    with pytest.raises(HawkcastError, match=f"allows no use of {admin.events_topic}: give this client the ACLs"):
        await ensure_topics(limited, only_sends_events=True)
    await allow(admin, [("api", WRITE, TOPIC, name) for name in (admin.events_topic, admin.predictions_topic)])
    with pytest.raises(HawkcastError, match="does not exist, and Kafka refused to create it: create it yourself"):
        await ensure_topics(limited, only_sends_events=True)
    log = ErasureLog(limited)
    rights = [("api", CREATE, TOPIC, admin.events_topic), *(("api", one, TOPIC, log.topic) for one in (CREATE, WRITE))]
    await allow(admin, rights)
    await ensure_topics(limited, only_sends_events=True)
    with pytest.raises(HawkcastError, match=f"allows no use of {admin.dead_letters_topic}"):
        await ensure_topics(limited)
    await log.append([item_erasure(b"p1")])
    assert (await log.read()).is_forbidden
    await log.close()


def test_a_deployment_with_no_rights_on_newer_topics_is_ready_and_counts(values, tmp_path):
    chosen = values(KAFKA_SASL | LOGIN | REDIS_TLS, **BRISK, partitions=1)
    theirs = f"{chosen['consumer_group']}.theirs"
    chosen["inputs"] = json.dumps([table(SEGMENT, theirs)])
    admin = load_settings(**chosen)
    asyncio.run(ensure_topics(admin))
    asyncio.run(create_topic(admin, theirs))
    asyncio.run(allow(admin, documented_rights(admin, without=["inputs", "erasures", "alerts"])))
    api, worker = (Service(name, tmp_path, chosen | {"kafka_username": name}) for name in ("api", "worker"))
    with api, worker:
        api.post_events({"item_id": "p1", "type": "view", "count": 7})
        assert eventually(lambda: asyncio.run(latest_predictions(admin))["p1"])["observed"] == 7
        refused = api.http.delete("/v1/items?item_id=p2")
        assert (refused.status_code, "ACLs" in refused.text) == (503, True)
        eventually(lambda: "erasures would not outlast" in worker.output())
        assert f"allows no use of {theirs}" in worker.output()
        assert (api.status("/readyz"), worker.status("/readyz")) == (200, 200)

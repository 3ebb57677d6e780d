"""How every Kafka client of hawkcast connects."""

import asyncio
import logging
import random
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    KafkaConnectionError,
    KafkaError,
    TopicAuthorizationFailedError,
    UnknownError,
)
from aiokafka.protocol.metadata import MetadataRequest

from hawkcast.broker.bootstrap import CLIENT_ID
from hawkcast.broker.tokens import token_provider
from hawkcast.cancellation import keeping_cancellation
from hawkcast.errors import InputError, Unavailable
from hawkcast.settings import Settings
from hawkcast.tls import tls_context

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_SECONDS = 15
METADATA_MAX_AGE_MS = 5000  # how soon added partitions are noticed
ACL_ADVICE = "give this client the ACLs that docs/deploy.md lists"

_LEAVE_SECONDS = 3


class BrokerUnavailable(Unavailable):
    pass


class Forbidden(BrokerUnavailable):
    """Kafka's ACLs do not allow it."""


class _ConnectFailures(logging.Handler):
    """aiokafka logs why a connection failed, such as an untrusted certificate, and then raises without the cause."""

    latest = ""

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("Unable connect to") and isinstance(record.args, tuple):
            self.latest = str(record.args[-1])


_connect_failures = _ConnectFailures()
logging.getLogger("aiokafka").addHandler(_connect_failures)


def client_options(settings: Settings) -> dict[str, Any]:
    """Keyword arguments that any aiokafka client takes: servers, TLS and SASL."""
    options: dict[str, Any] = {
        "bootstrap_servers": settings.kafka_servers(),
        "client_id": CLIENT_ID,
        "metadata_max_age_ms": METADATA_MAX_AGE_MS,
        "security_protocol": "PLAINTEXT",
    }
    tls = bool(settings.kafka_tls or settings.kafka_ca_file or settings.kafka_cert_file)
    if tls:
        context = tls_context("kafka", settings.kafka_ca_file, settings.kafka_cert_file, settings.kafka_key_file)
        options |= {"security_protocol": "SSL", "ssl_context": context}
    if provider := token_provider(settings):
        options |= {
            "security_protocol": "SASL_SSL" if tls else "SASL_PLAINTEXT",
            "sasl_mechanism": "OAUTHBEARER",
            "sasl_oauth_token_provider": provider,
        }
    elif settings.kafka_sasl_mechanism or settings.kafka_username or settings.kafka_password:
        if settings.kafka_username is None or settings.kafka_password is None:
            raise InputError("Kafka SASL needs both the kafka_username and kafka_password settings")
        options |= {
            "security_protocol": "SASL_SSL" if tls else "SASL_PLAINTEXT",
            "sasl_mechanism": settings.kafka_sasl_mechanism or "PLAIN",
            "sasl_plain_username": settings.kafka_username,
            "sasl_plain_password": settings.kafka_password.get_secret_value(),
        }
    return options


def never_create_topics(client: AIOKafkaClient) -> None:
    """By default a broker creates any topic that aiokafka asks about, and aiokafka has no option against that."""

    async def update_metadata(cluster: Any, topics: set[str] | None) -> bool:
        request = MetadataRequest(list(topics) if topics else None, allow_auto_topic_creation=False)
        for broker in random.sample(brokers := list(client.cluster.brokers()), len(brokers)):
            with suppress(KafkaError):
                if (answer := await client.send(broker.nodeId, request)).brokers:
                    cluster.update_metadata(answer)
                    return True
        cluster.failed_update(None)
        return False

    client._metadata_update = update_metadata


@contextmanager
def broker_errors(settings: Settings) -> Iterator[None]:
    """Turn whatever a Kafka client raises into `BrokerUnavailable`, with the cause."""
    try:
        with keeping_cancellation():
            yield
    except TimeoutError:
        raise BrokerUnavailable(f"Kafka at {settings.kafka} did not answer in time") from None
    except (KafkaConnectionError, ConnectionError, ssl.SSLError) as error:
        cause, _connect_failures.latest = _connect_failures.latest, ""
        raise BrokerUnavailable(
            f"cannot connect to Kafka at {settings.kafka}{cause and f' ({cause})'}: "
            "check that it runs, and the TLS and SASL settings"
        ) from error
    except (TopicAuthorizationFailedError, GroupAuthorizationFailedError) as error:
        raise Forbidden(f"Kafka at {settings.kafka}: {error}: {ACL_ADVICE}") from error
    except KafkaError as error:
        raise BrokerUnavailable(f"Kafka at {settings.kafka}: {error}") from error


async def start_producer(settings: Settings, linger_ms: int) -> AIOKafkaProducer:
    # Idempotence keeps the client's own retries from writing twice. The embedded broker does not offer it.
    try:
        return await _start_producer(settings, linger_ms, idempotent=True)
    except UnknownError:
        log.debug("the broker gave no producer id; producing without idempotence")
        return await _start_producer(settings, linger_ms, idempotent=False)


async def _start_producer(settings: Settings, linger_ms: int, idempotent: bool) -> AIOKafkaProducer:
    producer = AIOKafkaProducer(
        **client_options(settings),
        acks="all",
        enable_idempotence=idempotent,
        linger_ms=linger_ms,
        max_batch_size=512 * 1024,
    )
    try:
        await producer.start()
    except BaseException:
        await discard_producer(producer)
        raise
    return producer


async def discard_producer(producer: AIOKafkaProducer) -> None:
    """Close without delivering what is still queued. `stop` would retry that for ever against a dead broker."""
    producer._closed = True
    if (task := producer._sender.sender_task) is not None:
        # The sender waits for its requests when it is first cancelled.
        while not task.done():
            task.cancel()
            await asyncio.wait([task], timeout=0.05)
    with keeping_cancellation(), suppress(KafkaError, OSError):
        await producer.client.close()


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    """Leave any group and close. If a rebalance or the broker holds that up, the session is left to time out."""
    # In a task of its own, since `stop` can raise the CancelledError of a task that it has just cancelled.
    await asyncio.wait([asyncio.gather(consumer.stop(), return_exceptions=True)], timeout=_LEAVE_SECONDS)
    await consumer._client.close()

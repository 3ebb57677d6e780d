"""A client's first contact with Kafka, through whichever address answers.

aiokafka tries the addresses in turn, and waits 40 s for one that is silent. Its consumers and producers make their own
clients, so importing this module replaces the method. Clients that are not hawkcast's keep the original.
"""

import asyncio
import logging
from typing import Any

from aiokafka.client import AIOKafkaClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

CLIENT_ID = "hawkcast"

_HEAD_START_SECONDS = 0.1  # of each address over the next
_CONNECTION_OPTIONS = (
    *("client_id", "request_timeout_ms", "ssl_context", "security_protocol"),
    *("sasl_mechanism", "sasl_plain_username", "sasl_plain_password", "sasl_oauth_token_provider"),
)

_in_turn = AIOKafkaClient.bootstrap


async def _bootstrap(client: AIOKafkaClient) -> None:
    if client._client_id != CLIENT_ID:
        await _in_turn(client)
        return
    attempts = [
        asyncio.create_task(_ask(client, host, port, turn * _HEAD_START_SECONDS))
        for turn, (host, port, _) in enumerate(client.hosts)
    ]
    try:
        for attempt in asyncio.as_completed(attempts):
            if metadata := await attempt:
                break
        else:
            raise KafkaConnectionError("no address gave the list of brokers")
    finally:
        for task in attempts:
            task.cancel()
    client.cluster.update_metadata(metadata)
    client._sync_task = client._sync_task or asyncio.create_task(client._md_synchronizer())


async def _ask(client: AIOKafkaClient, host: str, port: int, delay_seconds: float) -> Any:
    """The cluster's metadata, or None."""
    await asyncio.sleep(delay_seconds)
    try:
        connection = await create_conn(
            host, port, **{name: getattr(client, f"_{name}") for name in _CONNECTION_OPTIONS}
        )
        try:
            metadata = await connection.send(MetadataRequest([]))
        finally:
            connection.close()
        if not metadata.brokers:  # aiokafka does not notice when a token is refused, and this is what follows
            raise OSError("it refused the login, or knows no brokers yet")
    except (OSError, KafkaError) as error:
        # As aiokafka logs it, which is where `broker_errors` gets the cause from.
        logging.getLogger("aiokafka").error("Unable connect to %s:%s: %s", host, port, error)
        return None
    return metadata


AIOKafkaClient.bootstrap = _bootstrap

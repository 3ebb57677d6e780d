"""Connections that follow the primary. One that is demoted keeps its clients, and goes on answering their reads."""

import math
import time
from contextlib import suppress
from typing import Any

from redis.asyncio import BlockingConnectionPool
from redis.asyncio.connection import AbstractConnection
from redis.asyncio.sentinel import SentinelConnectionPool
from redis.exceptions import ResponseError

# A process that only reads gets no error to tell it that the address has moved.
MAX_AGE_SECONDS = 60
# So that a run of errors is not a run of connections too.
_MIN_AGE_SECONDS = 1


class RenewingPool(BlockingConnectionPool):
    def __init__(self, **options: Any) -> None:
        super().__init__(redis_connect_func=self._on_connect, **options)
        self._opened_at: dict[AbstractConnection, float] = {}
        self._stale_before = -math.inf
        self._primary_id: bytes | None = None

    def renew(self) -> None:
        """Have each connection look the address up again before it is next used."""
        self._stale_before = max(self._stale_before, time.monotonic() - _MIN_AGE_SECONDS)

    async def ensure_connection(self, connection: AbstractConnection) -> None:
        if self._opened_at.get(connection, math.inf) < max(self._stale_before, time.monotonic() - MAX_AGE_SECONDS):
            await connection.disconnect(nowait=True)
        await super().ensure_connection(connection)

    async def _on_connect(self, connection: AbstractConnection) -> None:
        """A new primary ends the older connections, or a write could build on what the old one still answers."""
        await connection.on_connect()
        with suppress(ResponseError):  # managed services may forbid INFO
            await connection.send_command("INFO")
            info = dict(line.partition(b":")[::2] for line in (await connection.read_response()).splitlines())
            if info.get(b"role") == b"master" and info.get(b"run_id") != self._primary_id:
                self._primary_id, self._stale_before = info.get(b"run_id"), time.monotonic()
        self._opened_at[connection] = time.monotonic()


class SentinelPool(SentinelConnectionPool, RenewingPool):  # type: ignore[misc]
    """Each new connection asks the sentinels for the primary."""

    async def aclose(self) -> None:
        await super().aclose()
        await self.sentinel_manager.aclose()

"""The one Redis client of a process, and how its failures are reported."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlsplit

from redis.asyncio.sentinel import MasterNotFoundError
from redis.exceptions import (
    AskError,
    AuthenticationError,
    ClusterError,
    NoScriptError,
    RedisClusterException,
    RedisError,
    TryAgainError,
)

from hawkcast.cancellation import keeping_cancellation
from hawkcast.errors import InputError, Unavailable
from hawkcast.settings import Settings
from hawkcast.store.clients import new_client
from hawkcast.store.keys import Keys
from hawkcast.store.scripts import script, with_absent_key

DEFAULT_CLUSTER_SHARDS = 12
# One managed Redis takes 3,999 arguments in a call. The rest is room for a call's fixed ones.
MAX_ARGUMENTS = 3900

# The client takes half a second to give up on an MGET, so it is not asked again at once.
_READ_SINGLY_SECONDS = 10

Argument = bytes | str | int | float
Call = tuple[Sequence[bytes], Sequence[Argument]]  # of a script: its keys, and its other arguments


class StoreUnavailable(Unavailable):
    pass


class WrongShardCount(Unavailable):
    pass


class Store:
    def __init__(self, settings: Settings, timeout_seconds: float) -> None:
        shard_count = settings.redis_shards or (DEFAULT_CLUSTER_SHARDS if settings.redis_cluster else 1)
        self.keys = Keys(settings.redis_prefix, shard_count)
        self.settings, self._timeout_seconds = settings, timeout_seconds
        self._read_singly_until = 0.0
        try:
            self._client: Any = new_client(settings, timeout_seconds)
        except InputError:
            raise
        except (ValueError, TypeError, RedisClusterException):
            # The library's message can quote the URL, password included.
            raise InputError("setting redis: expected a URL such as redis://HOST:PORT (a cluster has no /db)") from None
        url = urlsplit(settings.redis_url())
        self.address = url.netloc.rpartition("@")[2] or url.path

    @asynccontextmanager
    async def session(self) -> AsyncIterator[Any]:
        """The client, with a deadline, and with every failure raised as `StoreUnavailable`."""
        try:
            with keeping_cancellation():
                async with asyncio.timeout(self._timeout_seconds):
                    yield self._client
        except (RedisError, RedisClusterException, OSError) as error:
            # READONLY, silence or another error may all mean that the primary is now elsewhere.
            if not self.settings.redis_cluster:
                self._client.connection_pool.renew()
            raise StoreUnavailable(self._describe(error)) from error

    def _describe(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"Redis at {self.address} did not answer in time"
        if isinstance(error, AuthenticationError):
            return f"Redis at {self.address} wants a valid password: set redis_password"
        if _is_slot_moving(error):
            return f"Redis at {self.address}: a slot is being moved to another master"
        if isinstance(error, MasterNotFoundError):
            sentinels = f"the Redis sentinels at {self.settings.redis_sentinels}"
            if "AuthenticationError" in str(error):  # the library keeps only the text of each sentinel's error
                return f"{sentinels} want a valid password: set redis_sentinel_password"
            cause = str(error).partition(" - ")[2].partition("): ")[0]
            return f"{sentinels} name no working primary {self.address}" + (f": {cause})" if cause else "")
        return f"Redis at {self.address}: {str(error) or type(error).__name__}"

    async def run(self, script_name: str, keys: Sequence[bytes], arguments: Sequence[Argument]) -> Any:
        """Run one of the scripts in `lua/`."""
        (source, digest), keys = script(script_name), with_absent_key(keys)
        async with self.session() as client:
            try:
                return await client.execute_command("EVALSHA", digest, len(keys), *keys, *arguments)
            except NoScriptError:
                return await client.execute_command("EVAL", source, len(keys), *keys, *arguments)

    async def run_together(self, script_name: str, calls: Sequence[Call]) -> Any:
        """Several calls of a script in one transaction, for work that is too much for one. Gives the last answer."""
        if len(calls) == 1:
            return await self.run(script_name, *calls[0])
        source, _ = script(script_name)
        async with self.session() as client, client.pipeline(transaction=True) as steps:
            for keys, arguments in calls:
                steps.execute_command("EVAL", source, len(keys) + 1, *with_absent_key(keys), *arguments)
            return (await steps.execute())[-1]

    async def read_items(self, item_ids: Sequence[bytes]) -> list[bytes | None]:
        return await self.read([self.keys.item(item_id) for item_id in item_ids])

    async def read(self, keys: Sequence[bytes]) -> list[bytes | None]:
        """One MGET, or on a cluster one for each shard, unless there are too many keys for that."""
        values: list[bytes | None] = []
        for start in range(0, len(keys), MAX_ARGUMENTS):
            async with self.session() as client:
                read = self._read_cluster if self.settings.redis_cluster else client.mget
                values += await read(keys[start : start + MAX_ARGUMENTS])
        return values

    async def _read_cluster(self, keys: Sequence[bytes]) -> Any:
        """While a slot moves its keys are on two masters, and only a call with one key can be sent to the right one."""
        if time.monotonic() > self._read_singly_until:
            try:
                return await self._client.mget_nonatomic(keys)
            except RedisError as error:
                if not _is_slot_moving(error):
                    raise
                self._read_singly_until = time.monotonic() + _READ_SINGLY_SECONDS
        async with self._client.pipeline(transaction=False) as steps:
            for key in keys:
                steps.get(key)
            return await steps.execute()

    async def check_layout(self, claim: bool) -> None:
        """Refuse a shard count other than the one the data was written with, which would hide every item."""
        wanted = len(self.keys.shards)
        async with self.session() as client:
            if claim:
                await client.set(self.keys.shard_count, wanted, nx=True)
            stored = await client.get(self.keys.shard_count)
        if stored is not None and int(stored) != wanted:
            raise WrongShardCount(
                f"Redis at {self.address} holds items in {int(stored)} shards, not {wanted}: "
                f"set redis_shards to {int(stored)}, or use another redis_prefix"
            )

    async def close(self) -> None:
        await self._client.aclose()


def _is_slot_moving(error: Exception) -> bool:
    """A plain ClusterError says that the client has run out of redirections."""
    return type(error) is ClusterError or isinstance(error, AskError | TryAgainError)

"""Schemas from a Schema Registry. A schema never changes, so each is fetched once."""

import asyncio
import re
import ssl
import time
from base64 import b64encode
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote, urlsplit

import msgspec

from hawkcast.errors import InputError, Unavailable
from hawkcast.inputs.framing import Frame, SchemaId
from hawkcast.inputs.rules import Format

if TYPE_CHECKING:
    import httpx

TIMEOUT_SECONDS = 5.0
# How soon a caller that cannot wait makes us ask again after an outage.
OUTAGE_RETRY_SECONDS = 1.0
# A schema that could not be used is asked for again after this long.
REFUSAL_SECONDS = 10.0
# A replica of the registry may hear of a new schema a little after a producer has used it.
REPLICA_LAG_SECONDS = 0.5

_NOT_FOUND, _NO_SUCH_SCHEMA = 404, range(40400, 40500)
_MAX_SCHEMA_ID = 2**31 - 1
_FORGET_REFUSAL_SECONDS = 3600

Reader = Callable[[bytes], Any]


@dataclass(frozen=True)
class RegistryAddress:
    url: str  # without a user name or password
    authorization: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


def check_registry_url(url: str) -> None:
    # Part of such a password would be taken for the port, and shown in messages.
    if re.match(r"https?://[^/?#]*[/?#].*@", url):
        raise InputError("percent-encode the / ? or # in the URL's password, or use schema_registry_password")
    found = re.fullmatch(r"https?://(?:[^/]*@)?(?:[\w.-]+|\[[0-9a-fA-F:]+\])(?::([0-9]{1,5}))?(?:/[!-~]*)?", url)
    if not found or not 0 < int(found[1] or 1) < 2**16 or re.search("[,?#]", url.rpartition("@")[2]):
        raise InputError("give one URL, such as https://registry.example:8081")


def registry_address(
    url: str, username: str | None, password: str | None, token: str | None, tls: ssl.SSLContext | None
) -> RegistryAddress:
    parts = urlsplit(url)
    username, password = username or unquote(parts.username or ""), password or unquote(parts.password or "")
    if token and (username or password):
        raise InputError("give the Schema Registry either schema_registry_token or a user name and password")
    if token and not re.fullmatch(r"[!-~]+", token.strip()):
        raise InputError("schema_registry_token has a character that no token has")
    if bool(username) != bool(password):
        raise InputError("the Schema Registry needs both schema_registry_username and schema_registry_password")
    if tls and parts.scheme != "https":
        raise InputError("the Schema Registry's certificate files need a schema_registry that starts with https://")
    basic = f"Basic {b64encode(f'{username}:{password}'.encode()).decode()}" if username else None
    bare_url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
    return RegistryAddress(bare_url, f"Bearer {token.strip()}" if token else basic, tls)


class _NoRoute(Unavailable):
    pass


class _Reference(msgspec.Struct):
    name: str
    subject: str
    version: int


class _Schema(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str | None = None
    references: list[_Reference] | None = None


class Registry:
    """The schemas of one input."""

    def __init__(self, address: RegistryAddress | None, format: Format) -> None:
        self._address, self._format = address or RegistryAddress(""), format
        self._name, self._tls = f"the Schema Registry at {self._address.url}", self._address.tls
        self._readers: dict[SchemaId, Reader] = {}
        self._refusals: dict[SchemaId, tuple[float, str]] = {}
        self._fetching: asyncio.Task[None] | None = None
        self._outage: tuple[float, str] | None = None

    async def fetch(self, schema_ids: Iterable[SchemaId], patience_seconds: float | None = None) -> None:
        """After this, `decode` can read or refuse every message with one of these ids."""
        unknown, now = [one for one in dict.fromkeys(schema_ids) if one not in self._readers], time.monotonic()
        if not (wanted := [one for one in unknown if one not in self._refusals or self._refusals[one][0] <= now]):
            return
        if patience_seconds is None:
            await self._fetch(wanted)
        elif not self._is_fetching() and (self._outage is None or self._outage[0] <= now):
            self._fetching = asyncio.create_task(self._fetch(wanted))
            await asyncio.wait([self._fetching], timeout=0 if self._outage else patience_seconds)
        if any(one not in self._readers and self._refusals.get(one, (now,))[0] <= now for one in wanted):
            raise Unavailable(self._outage[1] if self._outage else f"{self._name} has not answered yet")

    def decode(self, frame: Frame) -> Any:
        if (reader := self._readers.get(frame.schema_id)) is None:
            if frame.schema_id not in self._refusals:
                raise Unavailable(f"schema {frame.schema_id} has not been fetched")
            raise InputError(f"schema {frame.schema_id}: {self._refusals[frame.schema_id][1]}", "unknown_schema")
        try:
            return reader(frame.payload)
        except InputError as error:
            problem = f"the message does not fit schema {frame.schema_id}: {error}"
            raise InputError(problem, "invalid_encoding") from None

    def _is_fetching(self) -> bool:
        if (task := self._fetching) and task.done():
            self._fetching = None
            task.result()  # a fault of our own must not pass for an outage
        return self._fetching is not None

    async def _fetch(self, wanted: list[SchemaId]) -> None:
        import httpx

        address, forgotten_at = self._address, time.monotonic() - _FORGET_REFUSAL_SECONDS
        headers = {"Authorization": address.authorization} if address.authorization else {}
        self._tls = self._tls or httpx.create_ssl_context()
        options: dict[str, Any] = {"headers": headers, "verify": self._tls, "timeout": TIMEOUT_SECONDS}
        try:
            async with httpx.AsyncClient(base_url=address.url, **options) as client:
                refused = await self._load(client, wanted)
                if new := [one for one in refused if one not in self._refusals]:
                    await asyncio.sleep(REPLICA_LAG_SECONDS)
                    refused |= await self._load(client, new)
        except Unavailable as error:
            self._outage = time.monotonic() + OUTAGE_RETRY_SECONDS, str(error)
            return
        self._outage = None
        self._refusals = {one: refusal for one, refusal in self._refusals.items() if refusal[0] > forgotten_at}
        self._refusals |= {one: (time.monotonic() + REFUSAL_SECONDS, cause) for one, cause in refused.items()}

    async def _load(self, client: "httpx.AsyncClient", wanted: list[SchemaId]) -> dict[SchemaId, str]:
        """Gives those that cannot be used, each with the cause."""
        refused = {}
        for schema_id in wanted:
            try:
                self._readers[schema_id] = await self._reader(client, schema_id)
            except InputError as error:
                refused[schema_id] = str(error)
        return refused

    async def _reader(self, client: "httpx.AsyncClient", schema_id: SchemaId) -> Reader:
        schema = await self._by_id(client, schema_id)
        if (found := (schema.schema_type or "avro").lower()) != self._format:
            raise InputError(f'it is a schema for {found}, and the input has format = "{self._format}"')
        imports: dict[str, str] = {}
        await self._add_imports(client, schema, imports, set())
        if self._format == "avro":
            from hawkcast.inputs.avro import avro_reader

            return avro_reader(schema.schema, imports)
        if any("{" in text or ";" in text for text in (schema.schema, *imports.values())):
            raise Unavailable(f"{self._name} gives Protobuf schemas only as text: it must support format=serialized")
        from hawkcast.inputs.protobuf import protobuf_reader

        return protobuf_reader(schema.schema, imports)

    async def _by_id(self, client: "httpx.AsyncClient", schema_id: SchemaId) -> _Schema:
        """Stray bytes can look like an id that the registry has no route for. They must not hold the input back."""
        if isinstance(schema_id, int):
            if schema_id > _MAX_SCHEMA_ID:
                raise InputError("no Schema Registry gives so large an id")
            return await self._get(client, f"schemas/ids/{schema_id}")
        try:
            return await self._get(client, f"schemas/guids/{schema_id}")
        except _NoRoute:
            with suppress(InputError):
                await self._get(client, "schemas/ids/1")  # raises unless a registry is there
            raise InputError(f"{self._name} does not know schemas by GUID") from None

    async def _add_imports(
        self, client: "httpx.AsyncClient", schema: _Schema, imports: dict[str, str], seen: set[str]
    ) -> None:
        """Each comes after those that it needs."""
        for reference in schema.references or ():
            if reference.name not in seen:
                seen.add(reference.name)
                route = f"subjects/{quote(reference.subject, safe='')}/versions/{reference.version}"
                imported = await self._get(client, route, deleted="true")
                await self._add_imports(client, imported, imports, seen)
                imports[reference.name] = imported.schema

    async def _get(self, client: "httpx.AsyncClient", route: str, **parameters: str) -> _Schema:
        """Only the registry's own word that there is no such schema refuses a message. All else holds it back."""
        import httpx

        if self._format == "protobuf":
            parameters["format"] = "serialized"
        try:
            answer = await client.get(route, params=parameters)
        except (httpx.HTTPError, OSError) as error:
            raise Unavailable(f"cannot reach {self._name}: {str(error) or type(error).__name__}") from None
        if answer.status_code == _NOT_FOUND and _error_code(answer.content) in _NO_SUCH_SCHEMA:
            raise InputError(f"{self._name} has no /{route}")
        if not answer.is_success:
            advice = "its user name and password, or its token" if answer.status_code in (401, 403) else "its address"
            remedy = "" if answer.is_server_error or answer.status_code == 429 else f": check {advice}"
            failure = _NoRoute if answer.status_code == _NOT_FOUND else Unavailable
            raise failure(f"{self._name} answered {answer.status_code} to /{route}{remedy}")
        try:
            return msgspec.json.decode(answer.content, type=_Schema)
        except (msgspec.DecodeError, ValueError):
            raise Unavailable(f"{self._name} did not answer /{route} with a schema: check its address") from None


def _error_code(body: bytes) -> object:
    try:
        return msgspec.json.decode(body, type=dict).get("error_code")
    except (msgspec.DecodeError, ValueError):
        return None

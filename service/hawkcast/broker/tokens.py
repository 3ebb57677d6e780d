"""Tokens for SASL OAUTHBEARER, from an OAuth server or from a function of the user's."""

import asyncio
import inspect
import logging
import math
import pkgutil
import re
import ssl
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, urlsplit

from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from hawkcast.errors import InputError, quoted
from hawkcast.settings import Settings
from hawkcast.tls import tls_context

log = logging.getLogger(__name__)

_RENEW_AT_SHARE = 0.5  # of a token's life
_UNSTATED_LIFE_SECONDS = 60
_RETRY_SECONDS = 1
_ANSWER_SECONDS = 10
_MILLISECONDS_FROM = 1e11
_TOKEN = re.compile(r"[!-~]+")


class NoToken(KafkaConnectionError):  # type: ignore[misc]
    """To aiokafka it is a connection that failed, and so is tried again."""

    def __str__(self) -> str:
        return f"no token: {self.args[0]}"


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token for all the clients of a process, on any thread. `fetch` blocks, and gives a token and its expiry.

    Only new connections need a token. They use the old one while it is renewed, so a short outage goes unnoticed.
    """

    def __init__(self, fetch: Callable[[], tuple[str, float]], extensions: dict[str, str]) -> None:
        self._fetch, self._extensions, self._lock = fetch, extensions, threading.Lock()
        self._token, self._expires_at, self._renew_at = "", -math.inf, -math.inf
        self._renewal: Future[str | None] = Future()  # gives the cause, if it fails

    def extensions(self) -> dict[str, str]:
        return self._extensions

    async def token(self) -> str:
        with self._lock:
            if time.time() >= self._renew_at:
                # A call that hangs is given up on, and does not keep the process alive.
                self._renew_at, self._renewal = time.time() + _ANSWER_SECONDS, Future()
                self._renewal.set_running_or_notify_cancel()  # so that no one caller can cancel it
                threading.Thread(target=self._renew, args=[self._renewal], daemon=True).start()
        if time.time() >= self._expires_at:
            try:
                cause = await asyncio.wait_for(asyncio.wrap_future(self._renewal), _ANSWER_SECONDS)
            except TimeoutError:
                cause = f"none came within {_ANSWER_SECONDS} s"
            if cause:
                raise NoToken(cause)
        return self._token

    def _renew(self, renewal: Future[str | None]) -> None:
        try:
            token, expires_at = self._fetch()
            if not _TOKEN.fullmatch(token):
                raise InputError("the token is empty, or has spaces or line breaks in it")
            if not (life_seconds := expires_at - time.time()) > 0:
                raise InputError("the token has already expired; its expiry must be a Unix time")
        except Exception as error:  # the user's function may raise anything
            cause = str(error) if isinstance(error, InputError) else quoted(f"{type(error).__name__}: {error}", 200)
            if time.time() < self._expires_at:
                log.warning("cannot renew the token for Kafka, so the old one is used for now: %s", cause)
            self._renew_at = time.time() + _RETRY_SECONDS
            renewal.set_result(cause)
            return
        self._token, self._expires_at = token, expires_at
        self._renew_at = time.time() + _RENEW_AT_SHARE * life_seconds
        renewal.set_result(None)


def token_provider(settings: Settings) -> Tokens | None:
    """None if the settings ask for no OAUTHBEARER."""
    url, function, mechanism = settings.kafka_token_url, settings.kafka_token_provider, settings.kafka_sasl_mechanism
    if not (url or function or mechanism == "OAUTHBEARER"):
        return None
    if mechanism not in (None, "OAUTHBEARER"):
        raise InputError(f"kafka_token_url and kafka_token_provider are for OAUTHBEARER, not for {mechanism}")
    extensions = tuple(settings.kafka_token_extensions.items())
    if function and not url:
        return _from_function(function, extensions)
    if function or not url:
        raise InputError("OAUTHBEARER needs either kafka_token_url or kafka_token_provider, and not both")
    if settings.kafka_username is None or settings.kafka_password is None:
        raise InputError("kafka_token_url needs the client's id in kafka_username, and its secret in kafka_password")
    login = settings.kafka_username, settings.kafka_password.get_secret_value()
    return _from_server(url, login, settings.kafka_token_scope, settings.kafka_token_ca_file, extensions)


@cache
def _from_function(name: str, extensions: tuple[tuple[str, str], ...]) -> Tokens:
    try:
        function = pkgutil.resolve_name(name)
    except Exception as error:
        raise InputError(f"kafka_token_provider {quoted(name)} cannot be imported: {error}") from None
    return Tokens(partial(_call, function), dict(extensions))


def _call(function: Callable[[], Any]) -> tuple[str, float]:
    result = function()
    match asyncio.run(result) if inspect.iscoroutine(result) else result:
        case str(token):
            return token, time.time() + _UNSTATED_LIFE_SECONDS
        case (str(token), int(expiry) | float(expiry)):
            return token, expiry / 1000 if expiry >= _MILLISECONDS_FROM else expiry
    raise InputError("kafka_token_provider must return a token, or a token and the Unix time of its expiry")


@cache
def _from_server(
    url: str, login: tuple[str, str], scope: str | None, ca_file: Path | None, extensions: tuple[tuple[str, str], ...]
) -> Tokens:
    return Tokens(partial(_ask, url, login, scope, tls_context("kafka_token", ca_file, None, None)), dict(extensions))


def _ask(url: str, login: tuple[str, str], scope: str | None, tls: ssl.SSLContext) -> tuple[str, float]:
    """The client credentials grant: RFC 6749, section 4.4."""
    import httpx

    server, asked_at = f"the token server at {urlsplit(url).netloc.rpartition('@')[2]}", time.time()
    form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
    try:
        auth = quote_plus(login[0]), quote_plus(login[1])
        answer = httpx.post(url, data=form, auth=auth, verify=tls, timeout=_ANSWER_SECONDS)
    except httpx.HTTPError as error:
        raise InputError(f"cannot reach {server}: {error}") from None
    try:
        body = dict(answer.json())
    except (ValueError, TypeError):
        body = {}
    if answer.status_code != httpx.codes.OK or not isinstance(token := body.get("access_token"), str):
        # The rest of the body could repeat a secret.
        problem = quoted(str(body["error"])) if "error" in body else "no access_token"
        raise InputError(f"{server} answered HTTP {answer.status_code} with {problem}")
    return token, asked_at + float(body.get("expires_in") or _UNSTATED_LIFE_SECONDS)

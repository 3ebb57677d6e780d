"""The two ways into Ozone: its admin password, or the account of a team member."""

from base64 import b64encode
from typing import Any

import msgspec

from hawkcast.connectors.ozone.xrpc import Refused, Server, Shape
from hawkcast.errors import InputError

_STALE_TOKEN = ("ExpiredToken", "InvalidToken")


class _Metadata(msgspec.Struct):
    did: str


class _Session(msgspec.Struct, rename="camel"):
    did: str
    access_jwt: str
    refresh_jwt: str


class Access:
    ozone_did = ""
    author_did = ""  # whom Ozone shows as the author of a score

    def __init__(self, ozone: Server) -> None:
        self._ozone = ozone

    async def open(self) -> None:
        metadata = await self._ozone.call("GET", "/.well-known/ozone-metadata.json", _Metadata)
        self.ozone_did = self.author_did = metadata.did

    async def call(self, method: str, name: str, shape: type[Shape], **request: Any) -> Shape:
        raise NotImplementedError

    async def close(self) -> None:
        await self._ozone.close()


class AdminAccess(Access):
    def __init__(self, ozone: Server, password: str) -> None:
        if ":" in password:
            raise InputError("Ozone cannot check an admin password that holds a colon: change it, or use --account")
        super().__init__(ozone)
        token = b64encode(f"admin:{password}".encode()).decode()
        ozone.hide(password, token)
        self._headers = {"Authorization": f"Basic {token}"}

    async def call(self, method: str, name: str, shape: type[Shape], **request: Any) -> Shape:
        try:
            return await self._ozone.call(method, f"/xrpc/{name}", shape, headers=self._headers, **request)
        except Refused as error:
            raise _advised(error, "the password must be Ozone's admin password, unless you pass --account") from None


class AccountAccess(Access):
    """The account's own server (its PDS) signs each call and passes it on to Ozone."""

    def __init__(self, ozone: Server, pds: Server, account: str, password: str) -> None:
        super().__init__(ozone)
        pds.hide(password)
        self._pds, self._login = pds, {"identifier": account.removeprefix("@"), "password": password}
        self._session: _Session | None = None

    async def call(self, method: str, name: str, shape: type[Shape], **request: Any) -> Shape:
        session, is_renewed = self._session or await self._renew(), False
        while True:
            headers = _bearer(session.access_jwt) | {"atproto-proxy": f"{self.ozone_did}#atproto_labeler"}
            try:
                return await self._pds.call(method, f"/xrpc/{name}", shape, headers=headers, **request)
            except Refused as error:
                if is_renewed or error.error not in _STALE_TOKEN:
                    raise _advised(error, "the account must be on Ozone's team, as triage or above") from None
            session, is_renewed = await self._renew(), True

    async def close(self) -> None:
        await super().close()
        await self._pds.close()

    async def _renew(self) -> _Session:
        """Refreshing comes first, since an account may log in only so often."""
        session = None
        if self._session:
            try:
                session = await self._ask("refreshSession", headers=_bearer(self._session.refresh_jwt))
            except Refused:
                self._session = None
        try:
            self._session = session = session or await self._ask("createSession", json=self._login)
        except Refused as error:
            raise _advised(error, "check --account and --pds, and use an app password") from None
        self._pds.hide(session.access_jwt, session.refresh_jwt)
        self.author_did = session.did
        return session

    async def _ask(self, name: str, **request: Any) -> _Session:
        return await self._pds.call("POST", f"/xrpc/com.atproto.server.{name}", _Session, **request)


def _bearer(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"}


def _advised(error: Refused, advice: str) -> Refused:
    return Refused(f"{error}: {advice}", error.status, error.error) if error.status in (401, 403) else error

import random
import time
from contextlib import AsyncExitStack
from datetime import datetime

import httpx
import pytest

import hawkcast
from hawkcast.connectors.ozone import connector, xrpc
from hawkcast.connectors.ozone.access import AccountAccess, AdminAccess
from tests.connectors.ozone.rig import REAL_FOLDER, Relay, over_http, published_lexicons, real_network
from tests.connectors.ozone.stand_in import ADMIN_PASSWORD, CID, DEFS, StandIn
from tests.support.service import BRISK, Service

_NAMES = random.Random(0)


@pytest.fixture(scope="session")
def lexicons():
    with published_lexicons() as check:
        yield check


@pytest.fixture(scope="session")
def real():
    with real_network() as network:
        yield network


@pytest.fixture(scope="session")
def moderated(embedded_pair, isolated, tmp_path_factory):
    values = isolated(embedded_pair, **BRISK, read_keys="reader-key", write_keys="writer-key", target="reaction")
    with Service("up", tmp_path_factory.mktemp("ozone"), values) as service:
        yield service


@pytest.fixture
def client(moderated):
    with hawkcast.Client(moderated.url, "writer-key") as client:
        yield client


@pytest.fixture
def network(lexicons, request):
    return request.getfixturevalue("real") if REAL_FOLDER else StandIn()


@pytest.fixture
def ozone(network, lexicons):
    with Relay(network.ozone, lexicons) as relay:
        yield relay


@pytest.fixture
def pds(network, lexicons):
    with Relay(network.pds, lexicons) as relay:
        yield relay


@pytest.fixture
def api(moderated):
    with Relay(over_http(moderated.http)) as relay:
        yield relay


class Desk:
    """What users and moderators do in Ozone. The connector's relay does not see it."""

    def __init__(self, http, client):
        self._http, self._client, self.posts = http, client, []

    def account(self):
        return "did:plc:" + "".join(_NAMES.choices("abcdefghijklmnopqrstuvwxyz234567", k=24))

    def post(self, likes=0, key="3mai5434a2222"):
        self.posts.append(uri := f"at://{self.account()}/app.bsky.feed.post/{key}")
        if likes:
            self._client.send({"item_id": uri, "type": "create", "ts": time.time() - 1800})
            self.like(uri, likes)
        return uri

    def like(self, uri, likes):
        self._client.send({"item_id": uri, "type": "reaction", "count": likes, "span_seconds": 1500}, wait=True)

    def report(self, name, reason="Spam", **fields):
        return self.act(name, "Report", reportType=f"com.atproto.moderation.defs#reason{reason}", **fields)

    def act(self, name, kind, by="did:plc:" + "d" * 24, **fields):
        """Gives the event's time."""
        time.sleep(0.002)  # Ozone's times are in milliseconds
        record = {"$type": "com.atproto.repo.strongRef", "uri": name, "cid": CID}
        subject = {"$type": "com.atproto.admin.defs#repoRef", "did": name} if name.startswith("did:") else record
        kind = f"modEvent{kind}" if kind[0].isupper() else kind
        body = {"event": {"$type": DEFS + kind, **fields}, "subject": subject, "createdBy": by}
        answer = self._http.post("tools.ozone.moderation.emitEvent", json=body)
        assert answer.is_success, answer.text
        return datetime.fromisoformat(answer.json()["createdAt"]).timestamp()

    def status(self, uri):
        params = {"subject": uri, "includeMuted": True}
        return self._http.get("tools.ozone.moderation.queryStatuses", params=params).json()["subjectStatuses"][0]

    def score_events(self, uri):
        params = {"subject": uri, "types": f"{DEFS}modEventPriorityScore", "sortDirection": "asc"}
        return self._http.get("tools.ozone.moderation.queryEvents", params=params).json()["events"]

    def scores(self, uri):
        return [one["event"]["score"] for one in self.score_events(uri)]

    def clear(self):
        for uri in self.posts if REAL_FOLDER else []:
            self.act(uri, "Acknowledge")
        flagged = self._client.queue(1000, flagged=True)
        self._client.send([{"item_id": one.item_id, "type": "delete"} for one in flagged], wait=True)


@pytest.fixture
def desk(network, lexicons, client):
    with (
        Relay(network.ozone, lexicons) as relay,
        httpx.Client(base_url=f"{relay.url}/xrpc", auth=("admin", ADMIN_PASSWORD), trust_env=False) as http,
    ):
        yield (desk := Desk(http, client))
        desk.clear()


@pytest.fixture
async def connect(ozone, pds, api, network, desk, tmp_path, monkeypatch):
    """Makes connectors that share a cursor file, as the runs of one command do."""
    monkeypatch.setattr(connector, "FIRST_BACKOFF_SECONDS", 0.02)
    monkeypatch.setattr(connector, "MAX_BACKOFF_SECONDS", 0.1)
    monkeypatch.setattr(xrpc, "FIRST_PAUSE_SECONDS", 0.01)
    if REAL_FOLDER:
        # Otherwise each test would read the events of those before it.
        monkeypatch.setattr("hawkcast.connectors.ozone.cursor.OVERLAP_SECONDS", 0.5)
    async with AsyncExitStack() as stack:

        def connect(account=None, password=None, key="writer-key", rate=1000, **options):
            server = xrpc.Server("Ozone", ozone.url, "--ozone", rate)
            if account:
                password = password or network.accounts[account]["password"]
                access = AccountAccess(server, xrpc.Server("the PDS", pds.url, "--pds", rate), account, password)
            else:
                access = AdminAccess(server, password or ADMIN_PASSWORD)
            usual = {"cursor_file": tmp_path / "cursor.json", "interval_seconds": 0.05, "min_change": 5}
            service = hawkcast.AsyncClient(api.url, key, retries=0)
            stack.push_async_callback(
                (made := connector.Connector(access, service, connector.Options(**usual | options))).close
            )
            return made

        yield connect

import sqlite3
from contextlib import closing

import pytest

from hawkcast.connectors.bluesky import accounts as remembering
from hawkcast.connectors.bluesky.accounts import BACK_AFTER_SECONDS, Accounts
from hawkcast.connectors.bluesky.frames import parse_frame
from hawkcast.errors import InputError
from tests.support.jetstream import START_US, account, frame, post_uri

POST = frame(2, 1, "post", "first", {})


@pytest.fixture
def accounts(tmp_path):
    with closing(Accounts(tmp_path / "accounts", memory_seconds=100)) as opened:
        yield opened


def take(accounts, *frames):
    events = [event for one in map(parse_frame, frames) for event in accounts.take(one, one.events)]
    return [(event.type, event.item_id.removeprefix(post_uri(""))) for event in events]


@pytest.mark.parametrize("status", ["takendown", "suspended", "deleted", "deactivated", "newer", None])
def test_an_inactive_account_is_hidden_once(accounts, status):
    inactive = account(2, 2, False, status)
    assert take(accounts, POST, inactive, inactive) == [("create", "first"), ("delete", "first")]


@pytest.mark.parametrize(("active", "status"), [(False, "desynchronized"), (False, "throttled"), (None, "deleted")])
def test_an_account_whose_posts_can_be_seen_is_not_hidden(accounts, active, status):
    assert take(accounts, POST, account(2, 2, active, status)) == [("create", "first")]


def test_an_account_that_writes_long_after_it_was_hidden_is_back(accounts):
    take(accounts, POST, account(2, 2, False))
    assert take(accounts, frame(2, 3, "post", "soon", {})) == [("create", "soon"), ("delete", "soon")]
    later = frame(2, 3 + BACK_AFTER_SECONDS, "post", "later", {})
    assert take(accounts, later) == [("restore", "first"), ("restore", "soon"), ("create", "later")]


def test_a_takedown_that_was_not_saved_is_sent_again(tmp_path):
    with closing(Accounts(tmp_path / "accounts", 100)) as accounts:
        take(accounts, POST)
        accounts.save(START_US)
    for _ in range(2):
        with closing(Accounts(tmp_path / "accounts", 100)) as accounts:
            assert take(accounts, account(2, 2, False)) == [("delete", "first")]


def test_posts_are_forgotten_with_their_items(accounts, monkeypatch):
    monkeypatch.setattr(remembering, "_SWEEP_PARTS", 1)
    take(accounts, POST, frame(2, 50, "post", "second", {}))
    accounts.save(START_US + 120 * 10**6)
    assert take(accounts, account(2, 121, False)) == [("delete", "second")]


def test_a_damaged_or_newer_file_is_refused(tmp_path):
    (tmp_path / "damaged").write_text("not a database" * 20)
    with closing(sqlite3.connect(tmp_path / "newer")) as newer:
        newer.execute("PRAGMA user_version = 2")
    for name, message in ("damaged", "not a database"), ("newer", "has format 2"):
        with pytest.raises(InputError, match=message):
            Accounts(tmp_path / name, 100)

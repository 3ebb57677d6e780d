from hawkcast.events.event import Event
from hawkcast.state.authors import id_hash
from hawkcast.state.erasures import Erasure, author_mark, item_mark
from hawkcast.store.erasure import add_marks, erase_item, erase_marked, marked_among
from hawkcast.store.queue import read_queue
from tests.support.batches import append


async def stored(store, *item_ids):
    values = await store.read_items([item_id.encode() for item_id in item_ids])
    return [item_id for item_id, value in zip(item_ids, values, strict=True) if value]


def create(item_id, author):
    return Event(item_id, "create", 5.0, author_id=author)


def test_marks_never_change():
    """Stored ones must go on matching."""
    assert item_mark("é1".encode()) == b"item:eaef2b1d4f9550d0e302"
    assert author_mark(id_hash("a7")) == b"author:38255505b51c5f3b"
    assert (Erasure(author_mark(id_hash("a7"))).author, Erasure(item_mark(b"p1")).author) == (id_hash("a7"), 0)


async def test_no_later_event_brings_an_item_back(store):
    await append(store, Event("é1", "view", 10.0), Event("p2", "view", 10.0))
    for item_id in "é1", "unseen":
        await erase_item(store, item_id.encode())
        await append(store, create(item_id, "a"), Event(item_id, "flag", 11.0), Event(item_id, "restore", 12.0))
    await append(store, Event("é1", "view", 10.0), Event("p3", "view", 10.0))
    assert await stored(store, "é1", "unseen", "p2", "p3") == ["p2", "p3"]
    assert (await read_queue(store, 0, 9, flagged=True)).total == 0


async def test_a_write_that_read_the_record_before_the_erasure_does_not_store_it(store, monkeypatch):
    await append(store, Event("p1", "view", 10.0))
    run = store.run

    async def erase_just_before_the_write(script, *rest):
        if script == "write":
            monkeypatch.undo()
            await erase_item(store, b"p1")
        return await run(script, *rest)

    monkeypatch.setattr(store, "run", erase_just_before_the_write)
    await append(store, Event("p1", "view", 11.0))
    assert await stored(store, "p1") == []


async def test_an_authors_items_go_whenever_they_are_found_to_be_theirs(store):
    await append(store, create("old", "gone"), create("other", "stays"), Event("late", "view", 10.0))
    assert await add_marks(store, [erasure := Erasure(author_mark(id_hash("gone")))])
    assert not await add_marks(store, [erasure])
    await erase_marked(store, [b"old", b"other", b"late"])
    assert await stored(store, "old", "other", "late") == ["other", "late"]
    await append(store, create("late", "gone"), create("new", "gone"), create("newer", "stays"))
    await append(store, *(Event(item_id, "view", 20.0) for item_id in ("old", "late", "new")))
    assert await stored(store, "old", "other", "late", "new", "newer") == ["other", "newer"]
    asked = {b"old": 0, b"new": 0, b"other": id_hash("stays"), b"expired": id_hash("gone")}
    assert await marked_among(store, asked) == {b"old", b"new", b"expired"}


async def test_erasures_and_flags_find_their_items_in_a_write_of_many_calls(store):
    await erase_item(store, b"p4400")
    await add_marks(store, [Erasure(author_mark(id_hash("gone")))])
    views = [Event(f"p{number}", "view", 10.0) for number in range(4500)]
    flags = [Event(item_id, "flag", 11.0, probability=1.0, severity=1.0) for item_id in ("p2", "p4400", "p4499")]
    await append(store, *views, create("p4450", "gone"), *flags)
    item_ids = [view.item_id for view in views]
    assert set(item_ids) - set(await stored(store, *item_ids)) == {"p4400", "p4450"}
    assert sorted((await read_queue(store, 0, 9, flagged=True)).item_ids) == [b"p2", b"p4499"]

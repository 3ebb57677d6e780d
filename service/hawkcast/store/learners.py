"""What the learners of one target share: a lease, so that only one of them trains, and its status."""

import time

import msgspec

from hawkcast.shapes import LearningStatus
from hawkcast.store.connection import Store

HEARTBEAT_SECONDS = 30


async def hold_lease(store: Store, target: str, token: str, seconds: float = HEARTBEAT_SECONDS) -> bool:
    """Take or renew the target's lease for this long. False if another learner holds it.

    `token` is a random text for each process. The lease only saves work: `promote_learned` is safe without it.
    """
    return bool(await store.run("lease", [_key(store, target, "lease")], [token, max(round(seconds * 1000), 1)]))


async def release_lease(store: Store, target: str, token: str) -> None:
    """Let another learner take over at once. It does nothing to a lease that another holds."""
    await store.run("lease", [_key(store, target, "lease")], [token, 0])


async def report_learning(store: Store, status: LearningStatus, alive_seconds: float = HEARTBEAT_SECONDS) -> None:
    """For the lease's holder to call every few seconds. It sets `heartbeat_at`.

    The state reads as `stopped` once `alive_seconds` pass with no report. A learner that ends reports that itself.
    """
    stamped = msgspec.structs.replace(status, heartbeat_at=time.time())
    async with store.session() as client:
        # Redis times this, so hosts' clocks need not agree.
        await client.set(_key(store, status.target, "alive"), 1, px=max(round(alive_seconds * 1000), 1))
        await client.set(_key(store, status.target, "status"), msgspec.json.encode(stamped))


async def read_learning(store: Store, target: str) -> LearningStatus:
    """The latest report. It outlives its learner, so the next one can tell when the last round was."""
    raw, alive = await store.read([_key(store, target, "status"), _key(store, target, "alive")])
    try:
        status = msgspec.json.decode(raw or b"", type=LearningStatus)
    except ValueError:
        return LearningStatus(state="off", target=target)
    if alive and status.state != "stopped":
        return status
    return msgspec.structs.replace(status, state="stopped", waiting_for=None, next_round_at=None)


def _key(store: Store, target: str, name: str) -> bytes:
    return store.keys.learner_prefix + f"{target}:{name}".encode()

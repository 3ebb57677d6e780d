"""The routes that list and change models."""

from hawkcast.client.exchange import Call, Endpoint, Plan, exchange
from hawkcast.client.values import argument, given
from hawkcast.errors import InputError
from hawkcast.shapes import ListedModel, ModelsAnswer

# The service tries a pushed bundle before it answers.
_PUSH_SECONDS = 180


def models(endpoint: Endpoint) -> Plan[ModelsAnswer]:
    """Which model serves, which others are kept, and what the learner is doing."""
    return (yield from exchange(endpoint, Call("GET", "/v1/models"), ModelsAnswer))


def pull_model(endpoint: Endpoint, name: str) -> Plan[bytes]:
    """A zip archive of the model's bundle."""
    return (yield from exchange(endpoint, Call("GET", "/v1/models/bundle", {"name": argument(name, "name")}), bytes))


def push_model(endpoint: Endpoint, archive: bytes) -> Plan[ListedModel]:
    """Store a zip archive of a bundle's files. It serves once it is promoted."""
    if not isinstance(archive, bytes):
        raise InputError("push_model takes the bytes of a zip archive. For a folder, run `hawkcast models push DIR`")
    headers = {"Content-Type": "application/zip"}
    call = Call("POST", "/v1/models", content=archive, headers=headers, least_timeout_seconds=_PUSH_SECONDS)
    return (yield from exchange(endpoint, call, ListedModel))


def promote_model(endpoint: Endpoint, name: str, *, change_target: bool = False) -> Plan[ModelsAnswer]:
    """Make a model serve its own target. With `change_target`, that also becomes the default target."""
    params = {"name": argument(name, "name")} | given(change_target=change_target or None)
    return (yield from exchange(endpoint, Call("POST", "/v1/models/promote", params), ModelsAnswer))


def roll_back_model(endpoint: Endpoint, *, target: str | None = None) -> Plan[ModelsAnswer]:
    """Undo the latest promotion. It is never retried, since a second try could go back twice."""
    call = Call("POST", "/v1/models/rollback", given(target=target))
    return (yield from exchange(endpoint._replace(retries=0), call, ModelsAnswer))

"""The routes that erase. Each is safe to repeat."""

from hawkcast.client.exchange import Call, Endpoint, Plan, exchange
from hawkcast.client.values import argument
from hawkcast.shapes import Erased


def erase_item(endpoint: Endpoint, item_id: str | int) -> Plan[None]:
    """Erase an item for good. Its later events are ignored."""
    yield from exchange(endpoint, Call("DELETE", "/v1/items", {"item_id": argument(item_id, "item_id")}), Erased)


def erase_author(endpoint: Endpoint, author_id: str | int) -> Plan[None]:
    """Erase an author for good, with all of their items. The workers finish that in the background."""
    yield from exchange(
        endpoint, Call("DELETE", "/v1/authors", {"author_id": argument(author_id, "author_id")}), Erased
    )

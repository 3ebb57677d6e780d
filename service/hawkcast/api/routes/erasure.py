"""`DELETE /v1/items` and `DELETE /v1/authors`."""

from fastapi import FastAPI, Request, Response

from hawkcast import metrics
from hawkcast.api.backends import Backends
from hawkcast.api.openapi import content, operation, parameter, ref
from hawkcast.api.parameters import Query
from hawkcast.api.responses import json_response
from hawkcast.broker.erasures import ErasureLog
from hawkcast.errors import InputError, Unavailable
from hawkcast.events.decoding import check_id
from hawkcast.shapes import Erased
from hawkcast.state.authors import id_hash
from hawkcast.state.erasures import Erasure, author_mark, item_erasure
from hawkcast.store.erasure import erase_author, erase_item

# No examples, since /docs would fill them in for whoever tries the route.
_ITEM_ID = parameter("item_id", "The item.", {"type": "string", "minLength": 1}, required=True)
_AUTHOR_ID = parameter("author_id", "The author.", {"type": "string", "minLength": 1}, required=True)
_ITEM = operation("write", content(ref(Erased), {"erasing": "item"}), status=202, parameters=[_ITEM_ID])
_AUTHOR = operation("write", content(ref(Erased), {"erasing": "author"}), status=202, parameters=[_AUTHOR_ID])


def add_routes(app: FastAPI, backends: Backends) -> None:
    settings, store = backends.settings, backends.store
    # At zero from the start, so that the first rise shows.
    erased_items, erased_authors = metrics.ERASURES.labels("item"), metrics.ERASURES.labels("author")

    def lasting_list() -> ErasureLog:
        if backends.erasure_log is None:
            raise Unavailable("this API was started without --kafka, so it cannot erase")
        return backends.erasure_log

    def read_id(request: Request, name: str) -> str:
        query = Query(request, (name,), settings)
        # What cannot be undone is not done with part of the request ignored.
        if query.warnings or (text := query.text(name)) is None:
            raise InputError(f"{name} is required, and this route takes no other parameter")
        return check_id(text, name, settings.limits)

    @app.delete("/v1/items", tags=["Moderation"], status_code=202, openapi_extra=_ITEM)
    async def erase_an_item(request: Request) -> Response:
        """For good: its later events are ignored too. The item need not be known. After an error, ask again."""
        item_id, erasure_log = read_id(request, "item_id").encode(), lasting_list()
        await erase_item(store, item_id)
        await erasure_log.append([item_erasure(item_id)])
        erased_items.inc()
        return json_response(Erased("item"), 202)

    @app.delete("/v1/authors", tags=["Moderation"], status_code=202, openapi_extra=_AUTHOR)
    async def erase_an_author(request: Request) -> Response:
        """For good, with all of their items, future ones included. A worker finds those in the background."""
        author, erasure_log = id_hash(read_id(request, "author_id")), lasting_list()
        await erase_author(store, author)
        await erasure_log.append([Erasure(author_mark(author))])
        erased_authors.inc()
        return json_response(Erased("author"), 202)

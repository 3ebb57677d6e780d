"""JSON answers, and the one shape that every error takes."""

from collections.abc import Mapping

import msgspec
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from hawkcast.errors import InputError, TooLarge, Unavailable
from hawkcast.shapes import Problem

RETRY_AFTER = {"Retry-After": "2"}
# The texts under this name in a request's scope become headers of its answer.
WARNINGS = "hawkcast.warnings"

_encode = msgspec.json.Encoder().encode


class Refusal(Exception):
    def __init__(self, status: int, code: str, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.code, self.headers = status, code, headers

    def response(self) -> Response:
        return json_response(Problem(str(self), self.code), self.status, self.headers)


def json_response(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(_encode(content), status, headers, "application/json")


def add_error_handlers(app: FastAPI) -> None:
    for kind in Refusal, InputError, Unavailable, HTTPException, ClientDisconnect:
        app.add_exception_handler(kind, _answer_error)


async def _answer_error(request: Request, error: Exception) -> Response:
    return as_refusal(error).response()


def as_refusal(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case TooLarge():
            return Refusal(413, "too_large", str(error))
        case InputError():
            return Refusal(422, error.reason, str(error))
        case HTTPException():
            message = f"{error.detail}: /docs lists the routes"
            return Refusal(error.status_code, error.detail.lower().replace(" ", "_"), message, error.headers)
        case ClientDisconnect():
            return Refusal(400, "incomplete_body", "the connection closed before the whole body had arrived")
    return Refusal(503, "unavailable", str(error), RETRY_AFTER)

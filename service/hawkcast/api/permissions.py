"""Every route says what a caller needs. The application does not start if one says nothing."""

from typing import Literal

from fastapi import FastAPI

Permission = Literal["public", "read", "write"]

GUARDED_PREFIX = "/v1/"
_FIELD = "x-permission"


def needs(permission: Permission) -> dict[str, Permission]:
    """For a route's `openapi_extra`."""
    return {_FIELD: permission}


def declared_permissions(app: FastAPI) -> dict[tuple[str, str], Permission]:
    """By method and path, for the routes that are not public."""
    table: dict[tuple[str, str], Permission] = {}
    for route in app.routes:
        path: str = getattr(route, "path", GUARDED_PREFIX)
        # Static files and the OpenAPI description have no place for a declaration.
        permission = (getattr(route, "openapi_extra", needs("public")) or {}).get(_FIELD)
        if permission is None:
            raise TypeError(f"the route {path} does not declare its permission: see `needs`")
        if (permission != "public") != path.startswith(GUARDED_PREFIX) or (permission != "public" and "{" in path):
            raise TypeError(f"the route {path}: all that need a key, and only they, have fixed paths under /v1/")
        if permission != "public":
            table |= {(method, path): permission for method in getattr(route, "methods", ())}
    return table

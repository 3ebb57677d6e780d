"""The console at `/`: static files that call the `/v1` routes, so they need no key themselves."""

from hashlib import sha256
from importlib.resources import files
from pathlib import PurePath

from fastapi import FastAPI, HTTPException, Request, Response

from hawkcast.api.permissions import needs

# Spelled out because `mimetypes` trusts the Windows registry, which may call a script text/plain.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",  # ask each time, so that an upgrade never mixes old and new scripts
}


def add_routes(app: FastAPI) -> None:
    folder = files("hawkcast.api") / "console"
    contents = {file.name: file.read_bytes() for file in folder.iterdir() if PurePath(file.name).suffix in _MEDIA_TYPES}
    page = contents.pop("index.html")

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False, openapi_extra=needs("public"))
    async def console_page(request: Request) -> Response:
        return _answer(request, page, ".html")

    @app.api_route("/console/{name}", methods=["GET", "HEAD"], include_in_schema=False, openapi_extra=needs("public"))
    async def console_file(request: Request, name: str) -> Response:
        if name not in contents:
            raise HTTPException(404)
        return _answer(request, contents[name], PurePath(name).suffix)


def _answer(request: Request, content: bytes, suffix: str) -> Response:
    headers = _HEADERS | {"ETag": f'"{sha256(content).hexdigest()[:16]}"'}
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[suffix])

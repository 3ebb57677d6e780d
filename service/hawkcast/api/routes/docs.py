"""`/docs`: Swagger UI from files that are installed, so that it needs no other host."""

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.staticfiles import StaticFiles

from hawkcast.api.permissions import needs


def add_routes(app: FastAPI) -> None:
    # Only the package's files are used. Its own application would put these routes before the busy ones.
    app.mount("/docs/assets", StaticFiles(packages=[("fastapi_offline", "static")]))

    @app.api_route("/docs", methods=["GET", "HEAD"], include_in_schema=False, openapi_extra=needs("public"))
    async def docs_page() -> Response:
        return get_swagger_ui_html(
            title="hawkcast API",
            openapi_url="openapi.json",
            swagger_js_url="docs/assets/swagger-ui-bundle.js",
            swagger_css_url="docs/assets/swagger-ui.css",
            swagger_favicon_url="console/icon.svg",
            swagger_ui_parameters={"validatorUrl": None},
        )

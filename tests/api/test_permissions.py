import pytest
from fastapi import FastAPI

from hawkcast.api.permissions import declared_permissions, needs


@pytest.mark.parametrize(
    ("path", "extra", "reason"),
    [
        ("/v1/erase", None, "does not declare"),
        ("/erase", {"tags": []}, "does not declare"),
        ("/v1/erase", needs("public"), "fixed paths under /v1/"),
        ("/erase", needs("write"), "fixed paths under /v1/"),
        ("/v1/erase/{name}", needs("write"), "fixed paths under /v1/"),
    ],
)
def test_a_route_that_would_go_unguarded_stops_the_start(path, extra, reason):
    app = FastAPI()
    app.post(path, openapi_extra=extra)(lambda: None)
    with pytest.raises(TypeError, match=reason):
        declared_permissions(app)


def test_every_route_declares_its_permission_and_only_batch_questions_are_posted_reads(api):
    paths = api.http.get("/openapi.json").json()["paths"]
    declared = {(method, path): route["x-permission"] for path in paths for method, route in paths[path].items()}
    unguarded = [route for route, permission in declared.items() if route[0] != "get" and permission != "write"]
    assert unguarded == [("post", "/v1/forecast"), ("post", "/v1/reach")]

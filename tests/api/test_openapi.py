import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from tests.api.conftest import CASCADE
from tests.support.service import Service

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.fixture(scope="module")
def api(embedded_pair, isolated, tmp_path_factory):
    """A service of its own, since generated requests erase items that other tests need."""
    with Service("up", tmp_path_factory.mktemp("fuzzed"), isolated(embedded_pair, partitions=1)) as service:
        service.post_events(CASCADE, params={"wait": True})
        yield service


def test_generated_requests_get_only_documented_answers(api, tmp_path):
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json", "--checks", CHECKS]
    options = ["--seed", "1", "--max-examples", "60", "--phases", "examples,coverage,fuzzing", "--no-color"]
    result = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert api.metric("hawkcast_requests_total", status="500") == 0
    assert api.metric("hawkcast_requests_total", route="/v1/events", status="202") > 10
    assert (api.status("/readyz"), api.metric("hawkcast_dead_letters_total")) == (200, 0)


def test_every_route_has_an_example_that_fits_its_schema(api):
    spec = api.http.get("/openapi.json").json()
    for path, operations in spec["paths"].items():
        for operation in operations.values() if path.startswith("/v1/") else []:
            answer = operation["responses"].get("200") or operation["responses"]["202"]
            for part in filter(None, [answer, operation.get("requestBody")]):
                if part["content"].keys() & {"application/zip", "application/octet-stream"}:
                    continue
                body = part["content"]["application/json"]
                jsonschema.validate(body["example"], body["schema"] | {"components": spec["components"]})
    assert api.status("/docs") == 200

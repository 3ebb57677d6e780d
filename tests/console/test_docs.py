from playwright.sync_api import expect


def test_a_request_can_be_tried_from_the_docs_without_any_other_host(service, visit):
    page, asked = visit("about:blank"), []

    def note(route):
        asked.append(route.request.url)
        route.continue_() if route.request.url.startswith(f"{service.url}/") else route.abort()

    page.route("**/*", note)
    page.goto(f"{service.url}/docs")
    operation = page.locator(".opblock-get", has=page.locator('[data-path="/v1/forecast"]'))
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_placeholder("item_id").fill("small")
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text('"observed": 90')
    assert {url.split("/")[2] for url in asked} == {f"127.0.0.1:{service.port}"}

"""What all views share: colours, live data, the API's own pages, and the security policy."""

import re

from playwright.sync_api import expect

from tests.api.web.steps import press
from tests.service import MANAGE_KEY, music


def test_workers_and_jobs_are_live(page, service):
    page.goto("/#activity")
    expect(page.locator(".node .badge")).to_have_text("ready")
    service.identify(music(34, 3), name="just now.wav")
    expect(page.get_by_role("row", name="just now.wav")).to_contain_text("succeeded")


def test_the_page_follows_light_and_dark(page):
    page.goto("/")
    lightness = []
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        lightness.append(int(re.search(r"\d+", colour)[0]))
    assert lightness[0] > 200 > 50 > lightness[1]


def test_the_api_docs_call_the_service(page):
    page.set_extra_http_headers({"Authorization": f"Bearer {MANAGE_KEY}"})
    page.goto("/docs")
    page.locator(".opblock-summary-path[data-path='/v1/stats']").click()
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"size_bytes"')


def test_the_pages_allow_no_inline_code_and_serve_only_their_own_files(service):
    for path in ("/", "/docs"):
        policy = service.http.get(path).headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
    for name in ("..%2f__init__.py", "swagger-editor.js", "styles"):
        assert service.http.get(f"/assets/{name}").status_code == 404

"""The page, the API's own pages and the client behind nginx, set up as the manual says."""

import re
import shutil
from contextlib import suppress

import httpx
import pytest
from playwright.sync_api import expect

from api.client import Client
from benchmarks.service.deployments import free_port
from tests.manual import ROOT, blocks_of
from tests.service import Service, music, refusal

CLIP = music(1, 8, start_s=10)
NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off; client_body_temp_path .; proxy_temp_path .;
    fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port};
        {documented}
        location /bare/ {{ proxy_pass {url}/; }}
    }}
}}"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Its `url` is that of nginx, and `http` goes straight to the API."""
    nginx = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if nginx is None:
        pytest.skip("These tests need nginx: apt-get install nginx-light")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    with Service(folder, engines="quad", trusted_proxies="127.0.0.1") as service:
        service.add(music(1, 30), name="one.wav")
        (block,) = (
            b for b in blocks_of(ROOT / "docs/reference/deployment.md") if b.language == "nginx"
        )
        documented = block.code.replace("http://127.0.0.1:8000", service.url)
        text = NGINX.format(port=port, documented=documented, url=service.url)
        (folder / "nginx.conf").write_text(text)
        proxy = service.run("nginx", [nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
        service.url = f"http://127.0.0.1:{port}"

        def answers():
            with suppress(httpx.TransportError):
                return service.http.get(f"{service.url}/qp/healthz").is_success

        proxy.wait_for(answers)
        yield service


@pytest.mark.parametrize("prefix", ["/qp", "/bare"])
def test_the_page_identifies_a_clip_and_the_reference_tries_a_route(page, service, prefix):
    page.goto(f"{prefix}/")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a clip", exact=True).click()
    chooser.value.set_files({"name": "clip.wav", "mimeType": "", "buffer": CLIP})
    expect(page.locator(".verdict h2")).to_contain_text("0:10 into one")

    page.goto(f"{prefix}/docs")
    page.get_by_text("/v1/stats", exact=True).click()
    with page.expect_response(re.compile("/v1/stats")) as tried:
        page.get_by_role("button", name="Execute").click()
    assert (tried.value.url, tried.value.status) == (f"{service.url}{prefix}/v1/stats", 200)


def test_the_client_works_and_a_job_is_where_its_location_says(service):
    with Client(f"{service.url}/qp") as client:
        added = client.add(music(2, 90))
        assert [match.name for match in client.identify(CLIP).matches] == ["one.wav"]
        client.remove(added.file_id)
    answer = service.http.post(f"{service.url}/qp/v1/identify", content=CLIP)
    assert answer.headers["Location"] == f"/qp/v1/jobs/{answer.json()['id']}"
    assert service.http.get(service.url + answer.headers["Location"]).status_code == 200


def client_at(address):
    return httpx.Client(transport=httpx.HTTPTransport(local_address=address), timeout=120)


def test_each_client_has_its_own_rate_and_only_the_proxy_is_believed(service):
    forged = {"X-Forwarded-For": "127.0.0.9", "X-Forwarded-Prefix": "/forged"}
    for address, base in (("127.0.0.2", f"{service.url}/qp"), ("127.0.0.3", service.http.base_url)):
        with client_at(address) as client:
            answer = client.post(f"{base}/v1/identify", content=CLIP, headers=forged)
        assert "forged" not in answer.headers["Location"]
        job_id = answer.json()["id"]
        (line,) = service.program.wait_for(
            lambda job_id=job_id: [
                each
                for each in service.program.records()
                if each.get("job_id") == job_id and "client" in each
            ]
        )
        # The rate is kept under the address that is logged.
        assert line["client"] == address


@pytest.mark.parametrize("prefix", ["/qp", "/bare"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://example.com"},
        {"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"},
        {"Origin": "http://example.com", "Host": "example.com", "Sec-Fetch-Site": "same-origin"},
    ],
)
def test_other_sites_are_still_refused(service, prefix, headers):
    answer = service.http.post(f"{service.url}{prefix}/v1/identify", content=CLIP, headers=headers)
    assert refusal(answer) == (403, "foreign-origin")

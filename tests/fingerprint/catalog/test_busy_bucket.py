"""A store that is busy or silent for a moment, and one that a console has made folders in."""

import subprocess
import time

import pytest

from fingerprint import Catalog, InvalidArgumentError
from fingerprint.catalog.bucket.access import Bucket
from fingerprint.catalog.store import Store
from fingerprint.errors import BucketUnavailableError
from tests.bucket import Proxy, point_at, seaweed
from tests.fingerprint.catalog import made_up


@pytest.fixture
def proxy(url, monkeypatch, tmp_path):
    made_up.new_store(url, cache=tmp_path / "first")
    with Proxy(seaweed()) as proxy:
        point_at(monkeypatch, proxy, AWS_TIMEOUT="1s")
        yield proxy


def test_two_seconds_of_503_are_outlasted(url, proxy):
    store, until = Store(url), time.monotonic() + 2
    proxy.fault = lambda request: setattr(request, "refused", time.monotonic() < until and 503)
    assert made_up.add(store, 0) == 1
    assert any(each.refused for each in proxy.requests)


def test_a_store_that_takes_one_write_a_second_to_a_key_is_waited_for(url, proxy):
    written_at = {}

    def limit(request):
        if request.method == "PUT":
            if time.monotonic() - written_at.get(request.path, -9) < 1:
                request.refused = 429
            else:
                written_at[request.path] = time.monotonic()

    store, proxy.fault = Store(url), limit
    assert [made_up.add(store, seed) for seed in (0, 1)] == [1, 2]
    assert any(each.refused for each in proxy.requests)


@pytest.mark.parametrize("method", ["GET", "PUT"])
def test_a_request_that_hangs_once_is_sent_again(url, proxy, method):
    def hang_once(request):
        if request.method == method:
            request.lost, proxy.fault = "stalled", None

    bucket, proxy.fault = Bucket(url), hang_once
    written = bucket.put_if("key", b"data", None)
    assert bucket.get("key") == written and proxy.fault is None


def test_a_request_that_cannot_succeed_is_not_repeated(url, proxy):
    proxy.fault = lambda request: setattr(request, "refused", 400)
    with pytest.raises(BucketUnavailableError):
        Bucket(url).get("key")
    assert len(proxy.requests) == 1


def make_folder(url):
    """As a console does. obstore cannot write a key that ends in a slash."""
    keys = seaweed().environment
    login = f"{keys['AWS_ACCESS_KEY_ID']}:{keys['AWS_SECRET_ACCESS_KEY']}"
    command = ["curl", "-fsS", "--noproxy", "*", "-X", "PUT", "-u", login]
    command += [
        "--aws-sigv4",
        "aws:amz:us-east-1:s3",
        "-H",
        "Content-Type: application/x-directory",
    ]
    command += ["-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD", "--data-binary", ""]
    subprocess.run([*command, url.replace("s3:/", seaweed().endpoint) + "/"], check=True)


def test_a_prefix_with_only_empty_folders_takes_a_backup(url, tmp_path):
    made_up.add(made_up.new_store(tmp_path / "data"), 0)
    for folder in ("made", "made/segments"):
        make_folder(f"{url}/{folder}")
    Catalog(tmp_path / "data").backup(f"{url}/made")
    assert made_up.assert_sound(Catalog(f"{url}/made")) == {1: 0}
    with pytest.raises(InvalidArgumentError, match="not empty"):
        Catalog(tmp_path / "data").backup(f"{url}/made")

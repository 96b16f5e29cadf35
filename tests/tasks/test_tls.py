"""Redis and its sentinels over real TLS, with a certificate of our own on both sides."""

import shutil
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from kombu.exceptions import OperationalError
from redis import RedisError

from benchmarks.service.deployments import free_port
from tasks.app import App
from tasks.broker.address import Address
from tasks.broker.client import connect, wait_for
from tasks.problems import ServiceError
from tasks.settings import Settings
from tests.service import Cluster, Program, found, music

pytestmark = pytest.mark.skipif(
    not shutil.which("redis-server"), reason="needs Debian's package redis-server"
)


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    """The certificate is for the address 127.0.0.1, and not for the name localhost."""
    folder = tmp_path_factory.mktemp("tls")
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True)
    primary, sentinel = free_port(), free_port()
    common = f"bind 127.0.0.1\nport 0\ntls-replication yes\ntls-key-file {key}\n"
    common += f"tls-cert-file {certificate}\ntls-ca-cert-file {certificate}\n"
    watching = f"tls-port {sentinel}\nsentinel monitor main 127.0.0.1 {primary} 1\n"
    login = f"ssl_certfile={certificate}&ssl_keyfile={key}"
    trust = f"{login}&ssl_ca_certs={certificate}"
    with ExitStack() as stack:
        for port, text, flags in (
            (primary, f"tls-port {primary}\n", []),
            (sentinel, watching, ["--sentinel"]),
        ):
            (file := folder / f"{port}.conf").write_text(common + text)
            stack.callback(Program(["redis-server", file, *flags], folder / "log", {}).kill)
            url = f"rediss://127.0.0.1:{port}?{trust}"
            wait_for(connect(Settings(redis_url=url)).ping, quietly=True)
        yield SimpleNamespace(primary=primary, sentinel=sentinel, login=login, trust=trust)


def reached_by(url, tls):
    """Whether our own client and Celery's connection each get through."""
    app = App(Settings(redis_url=url.format(**vars(tls)), sentinel_master="main"))

    def through_celery():
        with app.connection_for_write() as connection:
            return connection.channel().client.ping()

    def passes(ping):
        try:
            return ping()
        except (RedisError, OperationalError):
            return False

    return passes(app.redis.ping), passes(through_celery)


@pytest.mark.parametrize(
    ("url", "is_reached"),
    [
        ("rediss://127.0.0.1:{primary}?{trust}&ssl_cert_reqs=CERT_REQUIRED", True),
        ("rediss://127.0.0.1:{primary}?{trust}&ssl_cert_reqs=CERT_OPTIONAL", True),
        ("rediss://127.0.0.1:{primary}?{login}&ssl_cert_reqs=CERT_NONE", True),
        ("rediss://127.0.0.1:{primary}?{login}&ssl_cert_reqs=none", True),
        ("rediss://127.0.0.1:{primary}?{login}", False),
        ("rediss://localhost:{primary}?{trust}", False),
        ("rediss://localhost:{primary}?{trust}&ssl_check_hostname=no", True),
        ("sentinel://127.0.0.1:{sentinel}?{trust}", True),
        ("sentinel://127.0.0.1:{sentinel}?{login}&ssl_cert_reqs=CERT_NONE", True),
        ("sentinel://127.0.0.1:{sentinel}?{login}&ssl=true", False),
        ("sentinel://127.0.0.1:{sentinel}?{trust}&sentinel_ssl=false", False),
    ],
)
def test_our_client_and_celery_trust_the_same_servers(tls, url, is_reached):
    assert reached_by(url, tls) == (is_reached, is_reached)


def test_a_mistyped_option_never_turns_a_check_off():
    for option in ("ssl_cert_reqs=requierd", "ssl_check_hostname=maybe"):
        with pytest.raises(ServiceError, match="is one of"):
            Address.of(Settings(redis_url=f"rediss://host?{option}"))


@pytest.mark.parametrize(
    "url",
    [
        "rediss://127.0.0.1:{primary}/1?ssl_cert_reqs=CERT_REQUIRED&{trust}",
        "sentinel://127.0.0.1:{sentinel}/2?{trust}",
    ],
)
def test_the_service_does_jobs_over_tls(tls, url, tmp_path):
    where = {"redis_url": url.format(**vars(tls)), "sentinel_master": "main"}
    with Cluster(tmp_path, engines="quad", queues="identify,ingest", **where) as cluster:
        cluster.report(cluster.start_node())
        cluster.add(music(1, 20))
        assert found(cluster.identify(music(1, 6, start_s=9), wait=60)) == [1]

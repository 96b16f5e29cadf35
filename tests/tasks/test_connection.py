import pytest

from tasks.broker.address import Address, embedded_socket
from tasks.broker.checks import warn_if_absent, warn_if_forgetful
from tasks.problems import ServiceError
from tasks.settings import Settings


def address(url):
    return Address.of(Settings(redis_url=url, sentinel_master="main"))


@pytest.mark.parametrize(
    ("given", "for_celery"),
    [
        ("redis://:pw@host:1/2", "redis://:pw@host:1/2"),
        ("redis://[::1]?db=2&password=p%2Fw&username=me", "redis://me:p%2Fw@[::1]:6379/2"),
        ("redis://host/1?health_check_interval=30", "redis://host:6379/1"),
        ("unix:///r.sock?db=3", "redis+socket:///r.sock?virtual_host=3"),
        ("redis+socket://:pw@/r.sock?virtual_host=3", "redis+socket://:pw@/r.sock?virtual_host=3"),
        ("rediss://host", "rediss://host:6379/0?ssl_cert_reqs=required"),
        ("sentinel://:pw@a;sentinel://b:1/4", "sentinel://:pw@a:26379/4;sentinel://:pw@b:1/4"),
    ],
)
def test_celery_gets_the_address_in_its_own_spelling(given, for_celery):
    assert address(given).celery_url == for_celery


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("redis://host?pasword=hunter2", "not pasword"),
        ("redis://host?ssl_cert_reqs=none", "not ssl_cert_reqs"),
        ("redis://host/jobs", "database"),
        ("redis://:hunter2/x@host", "database"),
        ("redis://:hunter2?@host", "port"),
        ("redis://host?socket_timeout=soon", "socket_timeout"),
        ("sentinel://a;redis://b", "sentinel://"),
    ],
)
def test_an_address_that_cannot_work_is_refused_with_the_reason(url, words):
    with pytest.raises(ServiceError, match=words) as refusal:
        address(url)
    assert "hunter2" not in str(refusal.value)


def test_sentinels_need_the_name_of_the_primary():
    with pytest.raises(ServiceError, match="sentinel_master"):
        Address.of(Settings(redis_url="sentinel://host"))


def test_the_address_is_logged_without_its_password():
    for url in ("redis://me:pw@host:1/2", "redis://host:1/2?password=pw"):
        assert str(address(url)) == "redis://host:1/2"
        assert "pw" not in repr(address(url))


def test_the_socket_is_short_and_plain_wherever_the_catalog_is():
    assert str(embedded_socket(Settings(data="/music"))) == "/music/run/redis.sock"
    sockets = {str(embedded_socket(Settings(data=data))) for data in ("/a" * 80, "/my music?#")}
    assert len(sockets) == 2
    assert all(len(each) < 100 and not set(each) & set(" ?#") for each in sockets)


def test_a_part_without_any_redis_says_how_to_give_it_one(tmp_path, caplog):
    warn_if_absent(Settings(data=tmp_path))
    assert "--redis-url" in caplog.text


def test_a_redis_that_may_evict_jobs_gets_a_warning(store, caplog):
    warn_if_forgetful(store.redis)
    assert "Set `maxmemory`" in caplog.text and "evict" not in caplog.text
    store.redis.config_set("maxmemory-policy", "allkeys-lru")
    warn_if_forgetful(store.redis)
    store.redis.config_set("maxmemory-policy", "noeviction")
    assert "maxmemory-policy noeviction" in caplog.text

import pytest

from tasks.connection import (
    celery_url,
    describe,
    embedded_socket,
    redis_url,
    warn_if_absent,
    warn_if_forgetful,
)
from tasks.settings import Settings


@pytest.mark.parametrize(
    ("given", "for_redis", "for_celery"),
    [
        ("redis://:pw@host:1/2",) * 3,
        ("unix:///r.sock?db=3", "unix:///r.sock?db=3", "redis+socket:///r.sock?virtual_host=3"),
        ("redis+socket:///r.sock", "unix:///r.sock", "redis+socket:///r.sock"),
        ("rediss://host", "rediss://host", "rediss://host?ssl_cert_reqs=required"),
    ],
)
def test_both_clients_get_the_address_in_their_own_spelling(given, for_redis, for_celery):
    settings = Settings(redis_url=given)
    assert (redis_url(settings), celery_url(settings)) == (for_redis, for_celery)


def test_the_address_is_logged_without_its_password():
    for url in ("redis://me:pw@host:1/2", "redis://host:1/2?password=pw"):
        assert describe(Settings(redis_url=url)) == "redis://host:1/2"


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
    assert not caplog.text
    store.redis.config_set("maxmemory-policy", "allkeys-lru")
    warn_if_forgetful(store.redis)
    store.redis.config_set("maxmemory-policy", "noeviction")
    assert "maxmemory-policy noeviction" in caplog.text

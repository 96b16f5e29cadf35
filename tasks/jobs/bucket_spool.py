"""The spool of a service whose nodes share no folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from typing import BinaryIO

from redis import Redis, RedisError

from fingerprint.catalog.bucket.access import Bucket
from fingerprint.errors import CatalogError
from tasks.broker.client import PREFIX, get_bytes
from tasks.jobs.spool import Spool, file_name_of, job_id_of, scratch_file
from tasks.problems import ServiceError
from tasks.settings import Settings

_STAGED_S = 60

# Three requests to a bucket would double the time of a short job. So a few small uploads wait in
# Redis instead, where they are as safe as their jobs' records. A sorted set lists them by age.
_SMALL_BYTES, _MOST_HELD = 2_000_000, 32
_HELD = PREFIX + "held"
_HOLD = f"""
if redis.call('ZCARD', KEYS[1]) >= {_MOST_HELD} then return false end
redis.call('SET', KEYS[2], ARGV[2])
redis.call('ZADD', KEYS[1], redis.call('TIME')[1], ARGV[1])
return true"""
_LET_GO = "redis.call('DEL', KEYS[2]) return redis.call('ZREM', KEYS[1], ARGV[1])"


class BucketSpool(Spool):
    """An upload passes through the node's own `folder`."""

    def __init__(self, settings: Settings, redis: Redis) -> None:
        super().__init__(settings)
        self._bucket, self._redis = Bucket(f"{settings.bucket}/spool"), redis

    @contextmanager
    def create(self, job_id: str) -> Iterator[BinaryIO]:
        staging, path = Spool(self._settings), self.path(job_id)
        staging.sweep(lambda _: False, _STAGED_S)
        with staging.create(job_id) as file:
            yield file
            file.flush()
            if file.tell() > _SMALL_BYTES or not self._hold(path.name, path.read_bytes()):
                try:
                    self._bucket.upload(path.name, path)
                except CatalogError as error:
                    raise ServiceError(str(error), "spool-unavailable") from error
        staging.discard(job_id)

    @contextmanager
    def opened(self, job_id: str, tick: Callable[[], None] = lambda: None) -> Iterator[BinaryIO]:
        name = file_name_of(job_id)
        if held := get_bytes(self._redis, f"{_HELD}:{name}"):
            yield BytesIO(held)
            return
        with scratch_file() as file:
            if not self._bucket.download(name, file, tick):
                raise ServiceError(f"The upload is not in {self._bucket.url}.", "upload-missing")
            file.seek(0)
            yield file

    def discard(self, job_id: str) -> None:
        name = file_name_of(job_id)
        # What cannot be deleted now is left to the sweep.
        with suppress(RedisError, CatalogError):
            if not self._redis.eval(_LET_GO, 2, _HELD, f"{_HELD}:{name}", name):
                self._bucket.delete([name])

    def sweep(self, is_needed: Callable[[str], bool], grace_s: float) -> list[str]:
        before = self._redis.time()[0] - grace_s
        names = [str(name) for name in self._redis.zrangebyscore(_HELD, 0, before)]
        with suppress(CatalogError):
            listed = self._bucket.listing().items()
            names += [name for name, each in listed if each.modified_at < before]
        swept = [each for each in map(job_id_of, names) if each and not is_needed(each)]
        for job_id in swept:
            self.discard(job_id)
        return swept

    def _hold(self, name: str, data: bytes) -> bool:
        with suppress(RedisError):
            return bool(self._redis.eval(_HOLD, 2, _HELD, f"{_HELD}:{name}", name, data))
        return False

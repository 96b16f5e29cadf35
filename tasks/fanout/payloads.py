"""Decoded audio, or an analysed query, on its way to the parts. It is stored only once."""

import secrets
from contextlib import suppress
from pathlib import Path

import numpy as np
from redis import RedisError

from fingerprint.audio import Samples
from fingerprint.catalog.damage import FileError
from tasks.broker.client import PREFIX, get_bytes
from tasks.jobs.spool import name_beside
from tasks.jobs.store import JobStore
from tasks.problems import ServiceError

_IN_REDIS = PREFIX + "parcel:"
_KEPT_MS = 600_000
_SAMPLE = np.dtype("<f4")


def bytes_of(samples: Samples) -> memoryview:
    return np.ascontiguousarray(samples, _SAMPLE).data.cast("B")


def samples_of(data: bytes | memoryview) -> Samples:
    return np.frombuffer(data, _SAMPLE)


def pack(store: JobStore, data: memoryview, job_id: str | None) -> str:
    """Returns the payload's name. It goes in the spool if it has a job and can, or in Redis."""
    token = secrets.token_hex(8)
    if job_id:
        with suppress(ServiceError):
            store.spool.check_room(len(data))
            with store.spool.create(name := name_beside(job_id, token)) as file:
                file.write(data)
            return name
    store.redis.set(_IN_REDIS + token, data, px=_KEPT_MS)
    return _IN_REDIS + token


def unpack(store: JobStore, name: str) -> bytes | None:
    """None if the payload is gone."""
    if name.startswith(_IN_REDIS):
        return get_bytes(store.redis, name) or None
    with suppress(ServiceError, FileNotFoundError, FileError), store.spool.opened(name) as source:
        return source.read_bytes() if isinstance(source, Path) else source.read()
    return None


def discard(store: JobStore, name: str) -> None:
    if name.startswith(_IN_REDIS):
        with suppress(RedisError):
            store.redis.delete(name)
    else:
        store.spool.discard(name)

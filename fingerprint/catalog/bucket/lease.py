"""Keeps nodes from doing the same merge twice. Nothing but their time depends on it."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fingerprint.catalog.bucket.access import Bucket, Stored
from fingerprint.errors import CatalogError

# How long a node that has died is waited for.
LEASE_S = 30.0
_POLL_S = 0.25


@contextmanager
def leased(bucket: Bucket, key: str, node: str, *, wait: bool) -> Iterator[bool]:
    """The caller excludes the node's other processes, so the node's own lease counts as free."""
    while not (held := _take(bucket, key, node)) and wait:
        time.sleep(_POLL_S)
    if not held:
        yield False
        return
    done = threading.Event()

    def renew() -> None:
        while not done.wait(LEASE_S / 3):
            with suppress(CatalogError):
                _take(bucket, key, node)

    renewing = threading.Thread(target=renew, name="quadprint-lease", daemon=True)
    # No thread can start while the interpreter exits.
    with suppress(RuntimeError):
        renewing.start()
    try:
        yield True
    finally:
        done.set()
        if renewing.is_alive():
            renewing.join()
        with suppress(CatalogError):
            bucket.delete([key])


def _take(bucket: Bucket, key: str, node: str) -> bool:
    old = bucket.get(key)
    if old and _is_another_s(old, node):
        return False
    return bool(bucket.put_if(key, json.dumps({"node": node, "at": time.time()}).encode(), old))


def _is_another_s(lease: Stored, node: str) -> bool:
    try:
        content = json.loads(lease.data)
        return content["node"] != node and abs(time.time() - content["at"]) < LEASE_S
    except (ValueError, TypeError, KeyError):
        return False

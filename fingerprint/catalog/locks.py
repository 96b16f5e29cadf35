"""Locks between writers. The kernel holds them, so a killed writer leaves none behind."""

import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_open_locks: set[int] = set()
_no_forking = threading.RLock()


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[bool]:
    """Excludes other threads, processes and hosts. Gives False if busy and told not to wait."""
    with _no_forking:
        fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        _open_locks.add(fd)
    try:
        yield _acquire(fd, wait)
    finally:
        with _no_forking:
            if fd in _open_locks:
                _open_locks.remove(fd)
                os.close(fd)


def _acquire(fd: int, wait: bool) -> bool:
    try:
        fcntl.flock(fd, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _drop_inherited_locks() -> None:
    """A child shares its parent's open locks, and would hold them for as long as it lives."""
    while _open_locks:
        os.close(_open_locks.pop())
    _no_forking.release()


os.register_at_fork(
    before=_no_forking.acquire,
    after_in_parent=_no_forking.release,
    after_in_child=_drop_inherited_locks,
)

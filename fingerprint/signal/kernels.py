"""How hot loops are compiled: once, cached on disk, and without threads of their own."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from fingerprint.signal.numba_compat import cache_by_digest, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. Infinities keep their meaning: kernels use them as bounds.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    # That wrapper is only for passing a kernel as a value, and is slow to compile.
    "no_cfunc_wrapper": True,
}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (fingerprint\.[\w.]+) import (\w*)", re.MULTILINE)

_watchers: list[Callable[[], None]] = []

# glibc hands a freed block back to the system unless it has seen a larger one freed, and the page
# faults that follow cost a query more than its arithmetic. So free one, untouched, at the start.
np.empty(16 << 20, np.uint8)


def kernel(function: Function) -> Function:
    """Compiles `function` with numba, and again when its file or one that it imports changes."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    # Raised when neither the package nor the user's cache folder is writable.
    with suppress(RuntimeError):
        cache_by_digest(compiled, _digest(Path(function.__code__.co_filename)), _tell_watchers)
    return cast(Function, compiled)


@contextmanager
def before_compiling(watcher: Callable[[], None]) -> Iterator[None]:
    """Within the block, calls `watcher` whenever a kernel is not yet in a writable cache."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def is_first_start() -> bool:
    """Whether there is a writable cache, and not even the spectrogram has been compiled into it."""
    with suppress(RuntimeError):
        return not any(Path(cache_folder(kernel)).glob("*.nbi"))
    return False


def _tell_watchers() -> None:
    for watcher in list(_watchers):
        watcher()


@cache
def _digest(path: Path) -> str:
    """A digest of a file and of all that it imports from this package, directly or not.

    numba watches only a kernel's own file, though it builds in what the kernel takes from others.
    """
    digests, waiting = dict[Path, bytes](), [path]
    while waiting:
        if (each := waiting.pop()) not in digests:
            digests[each], imported = _read(each)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:12]


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    source = path.read_bytes() if path.is_file() else b""
    imported = []
    for module, name in _IMPORT.findall(source):
        place = _ROOT.joinpath(*module.decode().split("."))
        options = place.with_suffix(".py"), place / "__init__.py", place / f"{name.decode()}.py"
        imported += [each for each in options if each.is_file()]
    return hashlib.sha256(source).digest(), imported

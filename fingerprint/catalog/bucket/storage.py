"""Keeps a catalog's files in a bucket, where a conditional write of the manifest is the commit."""

import json
import os
import socket
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from fingerprint.catalog import folder, policy
from fingerprint.catalog.arrayfile import ArrayFile
from fingerprint.catalog.bucket.access import PROBE, Bucket, Stored
from fingerprint.catalog.bucket.cached import FILL_LOCK, CachedFile
from fingerprint.catalog.bucket.lease import leased
from fingerprint.catalog.damage import explaining
from fingerprint.catalog.locks import locked
from fingerprint.catalog.manifest import Entry, Manifest
from fingerprint.errors import BucketUnavailableError, CatalogError

_MANIFEST, _SEGMENTS, _RETIRED = "manifest.json", "segments", "retired.json"
_COMMITS_REMEMBERED = 75
_SWEEP_EVERY_S = 60


class BucketStorage:
    remote = True

    def __init__(self, url: str, cache: Path) -> None:
        self._bucket = Bucket(url)
        self.path = self._bucket.url
        self.manifest = self._bucket.url_of(_MANIFEST)
        self.segments = cache / _SEGMENTS
        self._seen: Stored | None = None

    def prepare(self) -> None:
        # A listing names a mistyped bucket, which a write may create or call a lack of rights.
        self._bucket.listing(PROBE, enough=1)
        self._bucket.require_conditional_writes()

    def is_empty(self) -> bool:
        return not self._bucket.listing(enough=2).keys() - {PROBE}

    def has_segments(self) -> bool:
        return bool(self._bucket.listing(_SEGMENTS, enough=1))

    @contextmanager
    def lock(self, purpose: str, *, wait: bool = True) -> Iterator[bool]:
        with explaining("keep a cache in", self.segments.parent):
            self.segments.mkdir(parents=True, exist_ok=True)
        with locked(self.segments / f"{purpose}.lock", wait=wait) as held:
            if held and purpose in policy.LANES:
                node = f"{socket.gethostname()}:{self.segments}"
                with leased(self._bucket, f"{purpose}.lease", node, wait=wait) as held:
                    yield held
            else:
                yield held

    def read_manifest(self) -> bytes | None:
        seen = self._seen = self._bucket.get(_MANIFEST, self._seen)
        return seen.data if seen else None

    def open(self, entry: Entry) -> ArrayFile:
        return CachedFile(self._bucket, _key(entry.name), self.segments / entry.name, entry.seal)

    def stage(self, draft: Path, name: str) -> None:
        self._bucket.upload(_key(name), draft)

    def is_staged(self, name: str) -> bool:
        # In this order, because a sweep deletes a segment before it forgets it.
        retired = _parse_retired(self._bucket.get(_RETIRED))
        return name not in retired and self._bucket.size(_key(name)) is not None

    def replace_manifest(self, old: bytes | None, new: bytes, drafts: Mapping[str, Path]) -> bool:
        base = None if old is None else self._seen
        if (base and base.data) != old or not self._swap(base, new):
            return False
        searches = (self.segments / FILL_LOCK).exists()
        for name, draft in drafts.items():
            with suppress(OSError):
                # A small one is soon merged, most likely by this node.
                if searches or draft.stat().st_size < policy.SMALL_BYTES:
                    draft.rename(self.segments / name)
        return True

    def discard(self, names: Iterable[str]) -> None:
        self._bucket.delete([_key(name) for name in names])

    def release(self, named: Iterable[str]) -> None:
        copies = {path.name for path in self.segments.glob("*.seg")}
        # A copy appears only after its commit, so a manifest that is read now knows all of these.
        if copies.difference(named):
            for name in copies - _names(self._parse(self.read_manifest())):
                with suppress(OSError):
                    (self.segments / name).unlink()

    def sweep(self, named: Iterable[str], *, thorough: bool = False) -> None:
        stamp = self.segments / "swept"
        if thorough or not stamp.exists() or time.time() - stamp.stat().st_mtime > _SWEEP_EVERY_S:
            stamp.touch()
            self._retire()

    def _swap(self, base: Stored | None, new: bytes) -> bool:
        """A write that seems to have failed may have happened, and even been built on since.

        So each commit has a random mark, and the manifest's note lists the latest marks.
        """
        mark, earlier = os.urandom(6).hex(), base.note.split() if base else []
        note = " ".join([mark, *earlier[: _COMMITS_REMEMBERED - 1]])
        cause = "The store refused the write, though nothing had changed."
        for _ in range(2):
            try:
                if written := self._bucket.put_if(_MANIFEST, new, base, note):
                    self._seen = written
                    return True
            except BucketUnavailableError as error:
                cause = str(error)
            try:
                now = self._bucket.get(_MANIFEST)
            except BucketUnavailableError as error:
                cause = str(error)
                break
            if now and (not base or now.etag != base.etag):
                marks = now.note.split()
                if mark in marks or len(marks) < _COMMITS_REMEMBERED or set(marks) & set(earlier):
                    return mark in marks
                cause = f"Too many commits to {self.path} followed this one."
                break
        raise BucketUnavailableError(
            f"{cause} The change is either stored whole or not at all, and is safe to repeat."
        )

    def _retire(self) -> None:
        """Notes when each segment was first seen unused, and deletes those noted long ago.

        The wait is for readers. Writers do not depend on any clock: a deletion follows a commit of
        its own, which fails every commit that began before it, and later ones ask `is_staged`.
        """
        old, now = self._bucket.get(_RETIRED), time.time()
        noted = _parse_retired(old)
        names = (key.partition("/")[2] for key in self._bucket.listing(_SEGMENTS))
        stored = set(filter(folder.SEGMENT_NAME.fullmatch, names))
        data = self.read_manifest()
        manifest = self._parse(data)
        unused = stored - _names(manifest)
        due = {name for name in unused & noted.keys() if now - noted[name] > folder.KEEP_REPLACED_S}
        if due:
            fence = replace(manifest, version=manifest.version + 1).to_bytes()
            if self.replace_manifest(data, fence, {}):
                self.discard(due)
                unused -= due
        retired = {name: noted.get(name, now) for name in sorted(unused)}
        if retired != noted:
            self._bucket.put_if(_RETIRED, json.dumps(retired).encode(), old)

    def _parse(self, data: bytes | None) -> Manifest:
        if data is None:
            raise CatalogError(f"There is no catalog in {self.path}.")
        return Manifest.from_bytes(data, self.manifest)


def _key(name: str) -> str:
    return f"{_SEGMENTS}/{name}"


def _names(manifest: Manifest) -> set[str]:
    return {entry.name for entry in manifest.segments}


def _parse_retired(stored: Stored | None) -> dict[str, float]:
    """A list that cannot be read is begun again."""
    with suppress(ValueError, TypeError, AttributeError):
        if stored:
            return {name: float(at) for name, at in json.loads(stored.data).items()}
    return {}

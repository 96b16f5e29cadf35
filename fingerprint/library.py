"""`Catalog`, the library's one class. It checks arguments, and other modules do the work."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Self

from fingerprint.audio.choice import AudioTrack, check_audio_track
from fingerprint.catalog import commits
from fingerprint.catalog.backup import backup_catalog
from fingerprint.catalog.check import check_catalog
from fingerprint.catalog.collection import (
    DEFAULT_COLLECTION,
    Collections,
    check_collection,
    check_collections,
)
from fingerprint.catalog.engines import check_engines
from fingerprint.catalog.merger import Merger, migrate
from fingerprint.catalog.metadata import LONGEST_NAME, check_metadata, check_name
from fingerprint.catalog.narrowing import Narrower
from fingerprint.catalog.part import ShardStore
from fingerprint.catalog.records import (
    Added,
    CatalogStats,
    CollectionStats,
    Duplicate,
    DuplicateGroups,
    Track,
    TrackPage,
)
from fingerprint.catalog.shard import Shard
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.catalog.storage import open_storage
from fingerprint.catalog.store import Store
from fingerprint.engines import DEFAULT_ENGINES
from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.results import Match, Result
from fingerprint.search.effort import EFFORTS, check_effort

if TYPE_CHECKING:
    from fingerprint.audio.decoder import Source

Progress = Callable[[float], None]

MOST_SEARCH_WORDS = 32


class Catalog:
    """Recordings in a folder or at `s3://bucket/prefix`, for any number of processes and hosts.

    Each call sees every change that was complete when it began. Unless `read_only`, a missing
    catalog is created. `engines` are those that `add` uses when it is given none; without them
    it uses every engine that the catalog has. `preload` reads the whole index into the page
    cache, so that no query waits for the disk.

    With `shard=(2, 4)` it is read-only, and searches only the second of four parts. A shard, and
    a catalog in a bucket, keep their copies in the folder `cache`.

    A source of audio is a path, the bytes of a file, an open binary file or pipe, or an array
    with its `sample_rate`. `progress` is called between blocks with the share that is done, and
    an exception from it cancels the work and leaves nothing behind. `audio_track` chooses among the
    audio tracks of a container: a number from 1, or "all" for their mix. A fingerprint file from
    `extract` may stand in for the audio.

    Each track is in one collection. Where `collection` is a filter, it takes a name or several, and
    the call ignores the tracks of all others. A small collection that is searched gets a copy of
    its index in `cache`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        engines: Sequence[str] | None = None,
        read_only: bool = False,
        preload: bool = False,
        cache: str | os.PathLike[str] | None = None,
        shard: tuple[int, int] | None = None,
    ) -> None:
        self._engines = None if engines is None else check_engines(engines)
        self._cache = cache
        if shard is None:
            self._store = Store(path, cache=cache, read_only=read_only, preload=preload)
        else:
            self._store = ShardStore(path, Shard.checked(shard), cache, preload)
        # A Path, or the URL of a bucket as text.
        self.path: Any = self._store.storage.path
        self._merger = Merger(self._store)
        self._narrower = Narrower(self._store, cache)
        if not read_only and shard is None:
            self._store.create(self._engines or DEFAULT_ENGINES)
        self._store.manifest()
        if preload:
            self._store.snapshot()

    def __repr__(self) -> str:
        return f"Catalog({str(self.path)!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Waits for the merges that this object started. Needed only before moving the folder."""
        self._merger.join()
        self._narrower.close()
        self._store.close()

    def add(
        self,
        source: "Source",
        *,
        name: str | None = None,
        metadata: dict[str, Any] | None = None,
        engines: Sequence[str] | None = None,
        sample_rate: int | None = None,
        max_duration_s: float | None = None,
        progress: Progress | None = None,
        replace: bool = False,
        audio_track: AudioTrack | None = None,
        collection: str | None = None,
    ) -> Added:
        """Stores a recording, with its tags under `metadata`. It is durable once this returns.

        The same bytes again give the same file ID, and fill in the engines that the track lacks.
        With `replace`, a track of the same name gets this audio and keeps its file ID and metadata.
        Both rules apply only within the `collection`, which is `default` unless you name another.
        """
        from fingerprint.ingest import Request, ingest

        self._store.require_writable()
        request = Request(
            name=None if name is None else check_name(name),
            metadata={} if metadata is None else check_metadata(metadata),
            engines=self._engines if engines is None else check_engines(engines),
            sample_rate=sample_rate,
            max_duration_s=_check_duration(max_duration_s),
            progress=progress,
            replace=replace,
            audio_track=check_audio_track(audio_track),
            collection=DEFAULT_COLLECTION if collection is None else check_collection(collection),
        )
        added = ingest(self._store, source, request)
        self._merger.start()
        return added

    def identify(
        self,
        source: "Source",
        *,
        engine: str = "auto",
        top: int = 5,
        quality: bool = False,
        evidence: bool = False,
        sample_rate: int | None = None,
        max_duration_s: float | None = None,
        effort: str = "normal",
        audio_track: AudioTrack | None = None,
        collection: Collections = None,
    ) -> Result:
        """The `top` tracks that a clip of up to ten minutes plays, best first.

        `effort` is how much to spend on audio that is not found at once: quick, normal or thorough.
        """
        from fingerprint.search.identify import clip_of, decode_query, identify

        _check_count("top", top, least=1)
        depth, newest = EFFORTS[check_effort(effort)], self._source(collection)
        query = decode_query(source, sample_rate, _check_duration(max_duration_s), audio_track)
        snapshot = newest()
        result = identify(snapshot, query, depth, engine=engine, top=top, evidence=evidence)
        if quality:
            from fingerprint.quality.estimate import with_quality

            return with_quality(result, snapshot, clip_of(query))
        return result

    def scan(
        self,
        source: "Source",
        *,
        engine: str = "auto",
        sample_rate: int | None = None,
        max_duration_s: float | None = None,
        progress: Progress | None = None,
        on_match: Callable[[Match], None] | None = None,
        effort: str = "normal",
        audio_track: AudioTrack | None = None,
        collection: Collections = None,
    ) -> Result:
        """Every play of a track in a recording or a live stream, in order of their starts.

        `on_match` is given each play soon after it ends.
        """
        from fingerprint.qfp.opening import open_source
        from fingerprint.search.scan import Scanner, scan_stream

        limit_s = _check_duration(max_duration_s)
        scanner = Scanner(self._source(collection), engine, effort)
        with open_source(
            source, sample_rate=sample_rate, max_duration_s=limit_s, audio_track=audio_track
        ) as opened:
            return scan_stream(scanner, opened, progress, on_match)

    def duplicates(
        self, *, progress: Progress | None = None, collection: Collections = None
    ) -> list[Duplicate]:
        """The pairs of tracks that share audio, found from the stored fingerprints alone."""
        from fingerprint.search.duplicates import find_duplicates

        if isinstance(self._store, ShardStore):
            raise InvalidArgumentError("Finding duplicates needs the whole catalog, not a shard.")
        return find_duplicates(self._source(collection), progress)

    def duplicate_groups(
        self, *, progress: Progress | None = None, collection: Collections = None
    ) -> DuplicateGroups:
        """`duplicates` in groups, with the share of each track that is common."""
        from fingerprint.search.duplicate_groups import in_groups

        pairs = self.duplicates(progress=progress, collection=collection)
        return in_groups(pairs, self._snapshot(collection))

    def collections(self) -> list[CollectionStats]:
        """The collections that have tracks, in order of name."""
        return list(self._store.snapshot().collections.values())

    def track(self, file_id: int, *, collection: Collections = None) -> Track:
        return self._snapshot(collection).track(file_id)

    def tracks(
        self,
        *,
        search: str | None = None,
        after: int | None = None,
        limit: int = 100,
        newest_first: bool = False,
        collection: Collections = None,
    ) -> TrackPage:
        """A page of the tracks whose name or metadata values hold every word of `search`.

        Case and accents do not matter. The page starts after the file ID `after`.
        """
        _check_count("limit", limit, least=1)
        _check_count("after", after or 0, least=0)
        if not isinstance(search, str | None):
            raise InvalidArgumentError(f"search must be text, not {search!r}.")
        if search and (len(search) > LONGEST_NAME or len(search.split()) > MOST_SEARCH_WORDS):
            raise LimitError(
                f"A search may have {MOST_SEARCH_WORDS} words and {LONGEST_NAME:,} characters."
            )
        snapshot = self._snapshot(collection)
        return snapshot.page(search or "", after or 0, limit, newest_first)

    def update(
        self,
        file_id: int,
        *,
        name: str | None = None,
        metadata: dict[str, Any] | None = None,
        collection: str | None = None,
    ) -> Track:
        """Renames a track, moves it to another collection, or edits its metadata.

        `metadata` is a JSON merge patch, in which None deletes a key.
        """
        collection = None if collection is None else check_collection(collection)
        name = None if name is None else check_name(name)
        patch = {} if metadata is None else check_metadata(metadata)
        track = commits.update_track(self._store, file_id, name, patch, collection)
        self._merger.start(fingerprints=False)
        return track

    def remove(self, *file_ids: int) -> None:
        """Removes all of these tracks, or none if one is unknown. Their IDs are never reused."""
        commits.remove_tracks(self._store, file_ids)
        self._merger.start(fingerprints=False)

    def stats(self) -> CatalogStats:
        return self._store.snapshot().stats()

    def check(self) -> list[str]:
        """Reads every byte. Each problem names its file, and a sound catalog has none."""
        return check_catalog(Store(self.path, cache=self._cache, read_only=True))

    def backup(self, destination: str | os.PathLike[str]) -> None:
        """Copies the catalog as it is now to a new or empty folder or prefix of a bucket."""
        backup_catalog(self._store, open_storage(destination, self._cache))

    def merge(self, *, wait: bool = False) -> bool:
        """Merges segments for the fastest queries, and says whether there were any to merge.

        Changes start merges by themselves, so this only tidies up after a batch. What another
        thread or process is merging is left to it, unless `wait` is true.
        """
        return self._merger.merge(wait=wait)

    def migrate(self) -> int:
        """Rewrites what an older release has stored in today's format, which is smaller.

        It needs no audio, and is safe to interrupt and to run while the catalog is in use. Gives
        the number of segments that had an older format. Older releases cannot open the result.
        """
        return migrate(self._store)

    def warm_up(self, *, index: bool = True) -> None:
        """Compiles every kernel and verifies the index, so that the first query is fast.

        A process that only adds tracks needs no `index`, which in a bucket is a download.
        """
        from fingerprint.warmup import warm_up

        warm_up(self._store.snapshot() if index else Snapshot(self._store.manifest(), []))

    def _source(self, collection: Collections) -> Callable[[], Snapshot]:
        """Checks the filter, and gives a function for the newest snapshot of those collections."""
        return partial(self._narrower.snapshot, check_collections(collection))

    def _snapshot(self, collection: Collections) -> Snapshot:
        return self._source(collection)()


def _check_count(name: str, value: Any, *, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InvalidArgumentError(f"{name} must be a whole number from {least} up, not {value!r}.")


def _check_duration(seconds: Any) -> float | None:
    if seconds is not None and not (isinstance(seconds, Real) and float(seconds) > 0):
        raise InvalidArgumentError(f"max_duration_s must be a number above 0, not {seconds!r}.")
    return None if seconds is None else float(seconds)

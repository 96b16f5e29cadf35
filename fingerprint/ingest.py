"""Adds one recording: hashes it, decodes it once for all engines, and commits it."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fingerprint.audio import Samples
from fingerprint.audio.choice import AudioTrack
from fingerprint.audio.decoder import Decoder, Source
from fingerprint.audio.inputs import open_input
from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.catalog.commits import NewTrack, add_track, replace_track, within
from fingerprint.catalog.engines import Engines, check_engines
from fingerprint.catalog.metadata import check_metadata, name_of_file
from fingerprint.catalog.namesakes import UNTITLED, namesake_of, to_replace
from fingerprint.catalog.records import Added, Track
from fingerprint.catalog.store import Store
from fingerprint.engines.table import Fingerprint
from fingerprint.errors import (
    AudioError,
    CatalogError,
    InvalidArgumentError,
    LimitError,
    TrackNotFoundError,
)
from fingerprint.qfp.format import FingerprintFile
from fingerprint.qfp.opening import open_source
from fingerprint.search.newcomers import (
    OPENING_S,
    Excerpts,
    can_be_found,
    has_enough_keys,
    sounds_like,
)

MOST_PIPED_BYTES = 16 << 30
# Comparing a new track with a catalog in a bucket downloads the index, so it stops at this size.
_MOST_DOWNLOADED_BYTES = 1 << 30


@dataclass(frozen=True)
class Request:
    """The arguments of `Catalog.add`, checked."""

    name: str | None
    metadata: dict[str, Any]
    engines: Sequence[str] | None
    sample_rate: int | None
    max_duration_s: float | None
    progress: Callable[[float], None] | None
    replace: bool
    audio_track: AudioTrack | None = None
    collection: str = DEFAULT_COLLECTION


def ingest(store: Store, source: Source, request: Request) -> Added:
    name = request.name or _default_name(source)
    if request.replace and not request.name and name == UNTITLED:
        raise InvalidArgumentError("To replace a track with a source that has no name, give one.")
    with ExitStack() as stack:
        digest, rewind = _digest(source, request.sample_rate, stack)
        if request.audio_track and not _is_main_track(rewind(), request):
            # Each track of a file is a recording of its own.
            digest = hashlib.sha256(digest + f"audio track {request.audio_track}".encode()).digest()
        while True:
            if added := _try_to_add(store, rewind(), name, digest, request):
                return added


def _try_to_add(
    store: Store, source: Source, name: str, digest: bytes, request: Request
) -> Added | None:
    """None if another writer changed what there was to do while the source was being decoded."""
    snapshot = within(store.snapshot(), [request.collection])
    wanted = request.engines or snapshot.manifest.engines
    file_id = snapshot.file_id_of(digest)
    outdated = to_replace(snapshot, name, digest) if request.replace else None
    if outdated:
        wanted = check_engines([*wanted, *snapshot.track(outdated).engines])
    known = snapshot.track(file_id) if file_id else None
    missing = [each for each in wanted if not known or each not in known.engines]
    if known and not missing:
        return _report(known, False, request, [])
    engines = Engines(snapshot.manifest, missing)
    # A snapshot keeps replaced files on the disk, and decoding may take minutes.
    del snapshot
    excerpts = Excerpts()
    track, warnings = _fingerprint(source, name, digest, engines, request, excerpts)
    parameters = {each: engines.parameters(each) for each in missing}
    if outdated:
        new = replace_track(store, outdated, track, parameters, request.metadata)
        return _added(new, False, warnings, replaced=True) if new else None
    stored = add_track(store, track, parameters, only_to=file_id, unless_named=request.replace)
    if not stored:
        return None
    kept, created = stored
    if created:
        # The track is already stored, so a failure of this comparison must not fail the call.
        with suppress(CatalogError, TrackNotFoundError):
            warnings += _likeness_warning(store, kept, excerpts.later)
    return _report(kept, created, request, warnings)


def _likeness_warning(store: Store, track: Track, excerpt: Samples) -> list[str]:
    """Only tracks of the same collection can tie, so only those are compared."""
    snapshot, file_id = within(store.snapshot(), [track.collection]), track.file_id
    is_too_large = store.storage.remote and snapshot.stats().size_bytes > _MOST_DOWNLOADED_BYTES
    if not is_too_large and (other := sounds_like(snapshot, file_id, excerpt)):
        likeness = "sounds like"
    elif other := namesake_of(snapshot, file_id):
        likeness = "has the same name and length as"
    else:
        return []
    return [
        f"Track {file_id} {likeness} track {other}, {snapshot.track(other).name!r}. If they are "
        "versions that differ, keep both. If they are the same recording, remove one of them, or "
        "its plays will be tied between the two and counted as uncertain."
    ]


def _is_main_track(source: Source, request: Request) -> bool:
    with suppress(AudioError), Decoder(source, sample_rate=request.sample_rate) as decoder:
        return decoder.is_same_as(request.audio_track)
    return False


def _default_name(source: Source) -> str:
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    name = name_of_file(path) if isinstance(path, str | bytes | os.PathLike) else ""
    return name if name.strip() else UNTITLED


def _digest(
    source: Source, sample_rate: int | None, stack: ExitStack
) -> tuple[bytes, Callable[[], Source]]:
    """The source's SHA-256, and a function that gives the same source again, from its start."""
    digest = hashlib.sha256()
    if isinstance(source, np.ndarray):
        # Opening it checks the array and its rate, which the digest depends on.
        Decoder(source, sample_rate=sample_rate).close()
        digest.update(f"{int(sample_rate or 0)} {source.dtype.str} {source.shape}\n".encode())
        for values in np.nditer(source, ["external_loop", "buffered"], order="C"):
            digest.update(values.tobytes())  # type: ignore[attr-defined]
        return digest.digest(), lambda: source
    try:
        opened = open_input(source, stack)
        reader, piped = opened.nameless(), opened.size is None
        file: Any = stack.enter_context(tempfile.TemporaryFile()) if piped else opened.file  # noqa: SIM115
        while data := reader.read(1 << 20):
            digest.update(data)
            if piped and file.write(data) and file.tell() > MOST_PIPED_BYTES:
                raise LimitError(f"A track from a pipe may have {MOST_PIPED_BYTES:,} bytes.")
            if not piped and file.tell() > (opened.size or 0):
                raise AudioError("The input is still growing. Add it when it is complete.")
        opened.check()
    except OSError as error:
        raise AudioError(f"The input cannot be read: {error.strerror or error}.") from error

    def rewind() -> Source:
        file.seek(0)
        return _Seekable(file)  # type: ignore[return-value]

    return digest.digest(), rewind


class _Seekable:
    """The very file that was hashed, which its path may no longer name."""

    def __init__(self, file: Any) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell

    def seekable(self) -> bool:
        return True


def _fingerprint(
    source: Source, name: str, digest: bytes, engines: Engines, request: Request, excerpts: Excerpts
) -> tuple[NewTrack, list[str]]:
    with open_source(
        source,
        sample_rate=request.sample_rate,
        max_duration_s=request.max_duration_s,
        audio_track=request.audio_track,
    ) as opened:
        if isinstance(opened, FingerprintFile):
            fingerprints = {each: opened.fingerprint(each, engines[each]) for each in engines}
            is_findable = has_enough_keys(fingerprints)
        else:
            fingerprints = _extract(opened, engines, request, excerpts)
            is_findable = can_be_found(excerpts.opening, opened.duration, engines, fingerprints)
    warnings = list(opened.warnings)
    try:
        metadata = check_metadata(opened.tags | request.metadata)
    except LimitError:
        metadata = request.metadata
        warnings.append("The file's tags were left out, because the metadata would be too large.")
    if not is_findable:
        cause = "short" if opened.duration < OPENING_S / 2 and len(excerpts.opening) else "plain"
        warnings.append(f"The track is too {cause} to be found by {' or '.join(engines)}.")
    track = NewTrack(name, digest, opened.duration, metadata, fingerprints, request.collection)
    return track, warnings


def _extract(
    decoder: Decoder, engines: Engines, request: Request, excerpts: Excerpts
) -> dict[str, Fingerprint]:
    extractors = {each: engine.extractor() for each, engine in engines.items()}
    for block in decoder:
        for extractor in extractors.values():
            extractor.feed(block)
        excerpts.feed(block)
        if request.progress:
            request.progress(decoder.progress or 0.0)
    return {each: extractor.finish() for each, extractor in extractors.items()}


def _report(track: Track, created: bool, request: Request, warnings: list[str]) -> Added:
    ignored = not created and track.metadata | request.metadata != track.metadata
    if ignored:
        warnings.append(
            f"The catalog already holds this recording as track {track.file_id}, "
            "whose metadata was not changed. Edit the track to change it."
        )
    return _added(track, created, warnings, metadata_ignored=ignored)


def _added(track: Track, created: bool, warnings: list[str], **flags: Any) -> Added:
    facts = track.file_id, track.name, track.duration, created, warnings
    return Added(*facts, collection=track.collection, **flags)

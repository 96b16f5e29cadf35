"""Stands in for the client when a command has `--data`, by working on the archive directly."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from api.cli.history import local_actor, log_change
from api.schemas import parse
from api.schemas.past import Imported, NamedRepeat, Repeat, RepeatPage, Rescanned, Searched
from fingerprint.audio.decoder import Decoder
from fingerprint.results import Result
from tasks.jobs.process import NodeCatalog
from tasks.moments import to_text
from tasks.monitoring.archive import repeats
from tasks.monitoring.archive.requests import check_streams, period_ms, recording_start_ms
from tasks.monitoring.audio.listening import write_audio
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.audit import Change, add_changes, track_change
from tasks.monitoring.history.database import open_history
from tasks.settings import Settings

Progress = Callable[[float], None]


class LocalPast:
    """It needs no service, and is safe to use while a service runs."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._history, self._audio = open_history(settings), Storage(settings)
        self._catalog = NodeCatalog(settings.data, read_only=True, cache=settings.cache)

    def close(self) -> None:
        self._history.close()
        self._catalog.close()

    def rescan(
        self,
        file_ids: Sequence[int] | None,
        *,
        streams: Sequence[int] | None,
        progress: Progress,
        **period: Any,
    ) -> Rescanned:
        from tasks.monitoring.archive.rescans import rescan

        from_ms, to_ms = period_ms(**period)
        check_streams(self._history, streams or ())
        chosen: dict[str, Any] = {"file_ids": file_ids or (), "stream_ids": streams or ()}
        chosen |= {"from_ms": from_ms, "to_ms": to_ms}
        found = rescan(self._history, self._audio, self._catalog.snapshot(), progress, **chosen)
        return parse(Rescanned, found)

    def import_recording(
        self,
        stream_id: int,
        source: Any,
        started_at: str,
        *,
        timezone: str | None,
        audio_track: Any,
        progress: Progress,
    ) -> Imported:
        from fingerprint.search.scan import Scanner
        from tasks.monitoring.archive.recordings import Recording, import_recording

        def scan(recording: Recording, effort: str) -> Result:
            scanner, matches = Scanner(self._catalog.snapshot, effort=effort), []
            for block in recording:
                matches += scanner.feed(block)
                progress(recording.progress or 0.0)
            return Result(recording.duration, matches + scanner.finish(), scanner.warnings)

        settings, started_ms = self._settings, recording_start_ms(started_at, timezone)
        with Decoder(source, max_duration_s=settings.max_scan_s, audio_track=audio_track) as audio:
            loaded = import_recording(
                self._history, self._audio, settings, stream_id, started_ms, audio, scan
            )
        sent = {"started_at": to_text(started_ms)}
        log_change(self._history, "stream.recording-sent", stream_id, new=sent)
        return parse(Imported, loaded)

    def stream_audio(self, stream_id: int, start: str, end: str, *, timezone: str) -> bytes:
        file, period = io.BytesIO(), period_ms(start, end, timezone)
        write_audio(self._history, self._audio, stream_id, *period, file)
        return file.getvalue()

    def repeats(self, **options: Any) -> RepeatPage:
        return parse(RepeatPage, repeats.list_repeats(self._history, **options))

    def repeat(self, repeat_id: int) -> Repeat:
        return parse(Repeat, repeats.get_repeat(self._history, repeat_id))

    def repeat_audio(self, repeat_id: int) -> bytes:
        repeats.write_repeat_audio(self._history, self._audio, repeat_id, file := io.BytesIO())
        return file.getvalue()

    def search_repeats(self, *, progress: Progress) -> Searched:
        from tasks.monitoring.archive.repeat_search import search_repeats

        return parse(Searched, search_repeats(self._history, self._audio, progress))

    def name_repeat(
        self, repeat_id: int, name: str, *, progress: Progress, **track: Any
    ) -> NamedRepeat:
        from tasks.monitoring.archive.naming import name_repeat

        track = {key: value for key, value in track.items() if value is not None} | {"name": name}
        with NodeCatalog(self._settings.data, cache=self._settings.cache) as catalog:
            named = name_repeat(
                self._history, self._audio, catalog, catalog.snapshot, progress, repeat_id, **track
            )
            added = track_change(local_actor(), None, catalog.track(named["file_id"]))
        naming = Change(local_actor(), "repeat.named", str(repeat_id), new=track)
        # The command resumes if it is run again. With these tokens, each entry is stored only once.
        once = [replace(e, token=f"{e.action} {named['file_id']}") for e in (naming, added)]
        add_changes(self._history, once)
        return parse(NamedRepeat, named)

    def hide_repeat(self, repeat_id: int) -> None:
        repeats.hide_repeat(self._history, repeat_id)
        log_change(self._history, "repeat.hidden", repeat_id)

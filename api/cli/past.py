"""The client's methods for the past, done in this process, for commands with `--data`."""

import io
from collections.abc import Callable, Sequence
from typing import Any

from api.schemas import parse
from api.schemas.past import Imported, NamedRepeat, Repeat, RepeatPage, Rescanned, Searched
from fingerprint.audio.decoder import Decoder
from fingerprint.results import Result
from tasks.jobs.process import NodeCatalog
from tasks.monitoring.archive import repeats
from tasks.monitoring.archive.requests import check_streams, period_ms, recording_start_ms
from tasks.monitoring.audio.listening import write_audio
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import open_history
from tasks.settings import Settings

Progress = Callable[[float], None] | None


class LocalPast:
    """It needs no service, and is safe beside one that runs."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._stores = settings, (open_history(settings), Storage(settings))
        self._catalog = NodeCatalog(settings.data, read_only=True, cache=settings.cache)

    def close(self) -> None:
        self._stores[0].close()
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
        check_streams(self._stores[0], streams or ())
        chosen: dict[str, Any] = {"file_ids": file_ids or (), "stream_ids": streams or ()}
        chosen |= {"from_ms": from_ms, "to_ms": to_ms}
        found = rescan(*self._stores, self._catalog.snapshot(), progress or _ignore, **chosen)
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
                (progress or _ignore)(recording.progress or 0.0)
            return Result(recording.duration, matches + scanner.finish(), scanner.warnings)

        place, limit_s = (
            (stream_id, recording_start_ms(started_at, timezone)),
            self._settings.max_scan_s,
        )
        with Decoder(source, max_duration_s=limit_s, audio_track=audio_track) as decoder:
            loaded = import_recording(*self._stores, self._settings, *place, decoder, scan)
        return parse(Imported, loaded)

    def stream_audio(self, stream_id: int, start: str, end: str, *, timezone: str) -> bytes:
        write_audio(
            *self._stores, stream_id, *period_ms(start, end, timezone), file := io.BytesIO()
        )
        return file.getvalue()

    def repeats(self, **options: Any) -> RepeatPage:
        return parse(RepeatPage, repeats.list_repeats(self._stores[0], **options))

    def repeat(self, repeat_id: int) -> Repeat:
        return parse(Repeat, repeats.get_repeat(self._stores[0], repeat_id))

    def repeat_audio(self, repeat_id: int) -> bytes:
        repeats.write_repeat_audio(*self._stores, repeat_id, file := io.BytesIO())
        return file.getvalue()

    def search_repeats(self, *, progress: Progress) -> Searched:
        from tasks.monitoring.archive.repeat_search import search_repeats

        return parse(Searched, search_repeats(*self._stores, progress or _ignore))

    def name_repeat(
        self, repeat_id: int, name: str, *, progress: Progress, **track: Any
    ) -> NamedRepeat:
        from tasks.monitoring.archive.naming import name_repeat

        track = {key: value for key, value in track.items() if value is not None} | {"name": name}
        with NodeCatalog(self._settings.data, cache=self._settings.cache) as catalog:
            work: tuple[Any, Any, Any] = catalog, catalog.snapshot, progress or _ignore
            return parse(NamedRepeat, name_repeat(*self._stores, *work, repeat_id, **track))

    def hide_repeat(self, repeat_id: int) -> None:
        repeats.hide_repeat(self._stores[0], repeat_id)


def _ignore(share: float) -> None:
    pass

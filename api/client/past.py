"""The client's methods for the past: rescans, recordings, repeats and a station's audio."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from api.client.base import Ids, Moment, as_text, json_body, listed, period_query
from api.client.jobs import Jobs, Progress
from api.client.upload import Audio, open_upload
from api.schemas import parse
from api.schemas.past import Imported, NamedRepeat, Repeat, RepeatPage, Rescanned, Searched


class Past(Jobs):
    """The methods that take `progress` wait for a job, and an interruption cancels it."""

    def rescan(
        self,
        file_ids: Ids = None,
        *,
        streams: Ids = None,
        start: Moment = None,
        end: Moment = None,
        timezone: str = "UTC",
        progress: Progress | None = None,
    ) -> Rescanned:
        """Adds the past plays of these tracks to the history. By default, of all tracks."""
        chosen = {"file_ids": listed(file_ids), "streams": listed(streams)}
        body = json_body(period_query(start, end, timezone) | chosen)
        return parse(Rescanned, self._run_operation("/v1/rescans", progress, content=body))

    def import_recording(
        self,
        stream_id: int,
        source: Audio,
        started_at: str | datetime,
        *,
        timezone: str | None = None,
        audio_track: int | str | None = None,
        progress: Progress | None = None,
    ) -> Imported:
        """Loads a recording of a station. `started_at` needs an offset, or else `timezone`."""
        path = f"/v1/streams/{stream_id:d}/recordings"
        query = {"started_at": as_text(started_at), "timezone": timezone}
        with open_upload(source) as upload:
            params = query | {"audio_track": audio_track, "name": upload.name}
            result = self._run_operation(path, progress, params=params, parts=upload.as_form)
        return parse(Imported, result)

    def stream_audio(
        self, stream_id: int, start: Moment, end: Moment, *, timezone: str = "UTC"
    ) -> bytes:
        """What was on air in up to three hours, as MP3 or AAC, while it is kept."""
        path, query = f"/v1/streams/{stream_id:d}/audio", period_query(start, end, timezone)
        return self._connection.request("GET", path, params=query).content

    def repeats(
        self, *, min_airings: int = 3, after: int | None = None, limit: int = 100
    ) -> RepeatPage:
        """One page of the unknown audio that keeps airing, the most aired first."""
        query = {"min_airings": min_airings, "after": after, "limit": limit}
        return parse(RepeatPage, self._get("/v1/repeats", **query))

    def repeat(self, repeat_id: int) -> Repeat:
        """A repeat, with the times at which it `aired`."""
        return parse(Repeat, self._get(f"/v1/repeats/{repeat_id:d}"))

    def repeat_audio(self, repeat_id: int) -> bytes:
        return self._connection.request("GET", f"/v1/repeats/{repeat_id:d}/audio").content

    def search_repeats(self, *, progress: Progress | None = None) -> Searched:
        """Looks for repeats now, without waiting for the hour to end."""
        return parse(Searched, self._run_operation("/v1/repeats/search", progress))

    def name_repeat(
        self,
        repeat_id: int,
        name: str,
        *,
        metadata: Mapping[str, Any] | None = None,
        collection: str | None = None,
        progress: Progress | None = None,
    ) -> NamedRepeat:
        """Adds the repeat as a track. Its past airings become plays."""
        track = {"name": name, "metadata": metadata and dict(metadata), "collection": collection}
        path = f"/v1/repeats/{repeat_id:d}/track"
        return parse(NamedRepeat, self._run_operation(path, progress, content=json_body(track)))

    def hide_repeat(self, repeat_id: int) -> None:
        self._connection.request("DELETE", f"/v1/repeats/{repeat_id:d}")

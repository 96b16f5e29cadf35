"""The client's methods for the past: rescans, recordings, repeats and a station's audio."""

import json
import uuid
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from api.client.connection import Connection
from api.client.monitoring import Ids, Moment, period_query
from api.client.upload import Audio, open_upload
from api.schemas import parse
from api.schemas.past import Imported, NamedRepeat, Repeat, RepeatPage, Rescanned, Searched
from api.schemas.service import Job

Progress = Callable[[float], None]


class Past:
    """The methods that take `progress` wait for a job, and an interruption cancels it."""

    _connection: Connection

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
        chosen = {"file_ids": _listed(file_ids), "streams": _listed(streams)}
        body = period_query(start, end, timezone) | chosen
        return parse(Rescanned, self._operate("/v1/rescans", body, progress))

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
        start = started_at if isinstance(started_at, str) else started_at.isoformat()
        query = {"started_at": start, "timezone": timezone, "audio_track": audio_track}
        with open_upload(source) as upload:
            answer = self._connection.json(
                "POST",
                f"/v1/streams/{stream_id:d}/recordings",
                params=query | {"name": upload.name},
                headers={"Idempotency-Key": uuid.uuid4().hex},
                parts=upload.as_form,
            )
        return parse(Imported, self._finished(parse(Job, answer), progress))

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
        return parse(RepeatPage, self._connection.json("GET", "/v1/repeats", params=query))

    def repeat(self, repeat_id: int) -> Repeat:
        """With the times at which it `aired`."""
        return parse(Repeat, self._connection.json("GET", f"/v1/repeats/{repeat_id:d}"))

    def repeat_audio(self, repeat_id: int) -> bytes:
        return self._connection.request("GET", f"/v1/repeats/{repeat_id:d}/audio").content

    def search_repeats(self, *, progress: Progress | None = None) -> Searched:
        """Looks for repeats now, without waiting for the hour to end."""
        return parse(Searched, self._operate("/v1/repeats/search", {}, progress))

    def name_repeat(
        self,
        repeat_id: int,
        name: str,
        *,
        metadata: Mapping[str, Any] | None = None,
        collection: str | None = None,
        progress: Progress | None = None,
    ) -> NamedRepeat:
        """Makes it a track, and its past airings plays."""
        body = {"name": name, "metadata": metadata and dict(metadata), "collection": collection}
        return parse(NamedRepeat, self._operate(f"/v1/repeats/{repeat_id:d}/track", body, progress))

    def hide_repeat(self, repeat_id: int) -> None:
        self._connection.request("DELETE", f"/v1/repeats/{repeat_id:d}")

    def _operate(
        self, path: str, body: dict[str, Any], progress: Progress | None
    ) -> dict[str, Any]:
        content = json.dumps({name: value for name, value in body.items() if value is not None})
        headers = {"Idempotency-Key": uuid.uuid4().hex, "Content-Type": "application/json"}
        answer = self._connection.json("POST", path, content=content, headers=headers)
        return self._finished(parse(Job, answer), progress)

    def _finished(self, job: Job, progress: Progress | None) -> dict[str, Any]:
        raise NotImplementedError


def _listed(ids: Ids) -> list[int] | None:
    return [ids] if isinstance(ids, int) else None if ids is None else list(ids)

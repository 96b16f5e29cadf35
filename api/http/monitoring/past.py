"""The routes for a station's past: rescans, recordings, and what was on air."""

import re
from functools import partial
from typing import Annotated, Any

from apiflask import APIBlueprint
from flask import Response
from pydantic import Field

from api.http.access import allow, audit, visible
from api.http.backend import backend
from api.http.inputs import Waiting, receive_body
from api.http.monitoring.audio_files import AUDIO, send_audio
from api.http.monitoring.inputs import Period
from api.http.openapi import documented
from api.http.submissions import SUBMITTED, submit_operation, submit_upload
from api.http.visibility import visible_track
from fingerprint.errors import InvalidArgumentError
from tasks.jobs.options import AudioTrackOption
from tasks.moments import to_text
from tasks.monitoring.archive.requests import check_streams, period_ms, recording_start_ms
from tasks.monitoring.audio.listening import write_audio
from tasks.monitoring.history.streams import MOST_STREAMS, get_stream

blueprint = APIBlueprint("past", __name__, url_prefix="/v1", tag="The past")

MOST_RESCANNED = 10_000
_Id = Annotated[int, Field(ge=1, le=2**53)]


class Rescanning(Period):
    file_ids: list[_Id] | None = Field(
        None, min_length=1, max_length=MOST_RESCANNED, description="By default, all tracks."
    )
    streams: list[_Id] | None = Field(
        None, min_length=1, max_length=MOST_STREAMS, description="By default, all streams."
    )


class Importing(Waiting):
    started_at: str = Field(
        description="When the recording began, as `2025-03-01T18:00:00+01:00`. Without an offset, "
        "it needs `timezone`."
    )
    timezone: str | None = Field(None, description="Such as `Europe/Paris`.")
    name: str | None = Field(None, description="What to call the job. By default, the file's name.")
    audio_track: AudioTrackOption = Field(
        None, description="Which audio track to read: a number from 1, or `all` for their mix."
    )


@blueprint.post("/rescans")
@allow("manage")
@documented(SUBMITTED, 404, body=Rescanning)
async def rescan(query: Waiting) -> Response:
    """Find the past plays of tracks

    The job searches the archive, and adds the plays that start in the period to the history, each
    only once. Its result has `plays_added`.
    """
    asked = await receive_body(Rescanning)
    from_ms, to_ms = period_ms(**asked.period())
    file_ids, stream_ids = asked.file_ids or [], asked.streams or []
    check_streams(backend().history, stream_ids)
    names = [visible_track(each).name for each in file_ids]
    name = names[0] if len(names) == 1 else f"{len(names):,} tracks" if names else "All tracks"
    chosen: dict[str, Any] = {"file_ids": file_ids, "stream_ids": stream_ids}
    options = chosen | {"from_ms": from_ms, "to_ms": to_ms, "collection": visible()}
    return await submit_operation("rescan", name, options, query)


@blueprint.post("/streams/<int:id>/recordings")
@allow("manage", unbound=True)
@documented(SUBMITTED, 404, 408, 413)
async def add_recording(id: int, query: Importing) -> Response:
    """Load a recording of a station

    Its plays join the station's history at their real times, and it fills the outages that it
    covers. The same recording counts once, however often it is loaded.
    """
    started_ms = recording_start_ms(query.started_at, query.timezone)
    get_stream(backend().history, id)
    options = {"stream_id": id, "started_ms": started_ms, "audio_track": query.audio_track}
    response = await submit_upload("recording", query.name, options, query)
    audit("stream.recording-sent", id, new={"started_at": to_text(started_ms)})
    return response


@blueprint.get("/streams/<int:id>/audio")
@allow("read", unbound=True)
@documented(AUDIO, 404, 410)
def get_stream_audio(id: int, query: Period) -> Response:
    """Listen to a station's past

    What was on air in a period of up to three hours, as MP3 or AAC, for as long as
    `keep_audio_days` keeps it. Outages are left out.
    """
    if not (query.start and query.end):
        raise InvalidArgumentError("Give the period as `from` and `to`.")
    span = period_ms(**query.period())
    stem = f"stream-{id}-{re.sub('[-:]', '', to_text(span[0])[:19])}Z"
    return send_audio(partial(write_audio, backend().history, backend().audio, id, *span), stem)

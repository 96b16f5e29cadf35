"""Holds decoded sound against a stream's timestamps, so that positions are those of a player."""

from dataclasses import dataclass
from typing import Any

import av
from av.audio.stream import AudioStream

from fingerprint.audio.readers.collector import USUAL_DELAY
from fingerprint.audio.reading import LONGEST_GAP_S

# Where a header states the length. For the other formats FFmpeg guesses it from the bit rate.
_STATES_LENGTH = {"ape", "au", "caf", "flac", "matroska", "mov", "tta", "wv"}
# Timestamps wobble by less than this.
_SHORTEST_GAP_S = 0.1


@dataclass
class Programme:
    """What is known of a broadcast that is read in parts: the sound's PID and its last time."""

    stream_id: int | None = None
    end_s: float | None = None


class Clock:
    def __init__(self, stream: AudioStream, programme: Programme) -> None:
        self._stream, self._programme = stream, programme
        self._container: Any = stream.container
        self.format: str = self._container.format.name.split(",")[0]
        codec = stream.codec_context.codec.canonical_name
        self.usual_delay = USUAL_DELAY.get(codec, 0)
        # AMR sends no sound while the speaker pauses.
        self.has_pauses = codec.startswith("amr")
        # FFmpeg's WMA decoder drops two frames at the start, and its encoder adds only one.
        encoder = self._container.metadata.get("encoder", "")
        self._lacks_a_frame = codec in ("wmav1", "wmav2") and encoder.startswith("Lavf")
        self._origin_s = self._common_start_s() if programme.end_s is None else programme.end_s
        self._lead_s = self._overrun_s = 0.0
        programme.stream_id = stream.id

    def goes_on_with(self, frame: av.AudioFrame) -> bool:
        """Whether this first frame follows the programme's last, so that no encoder starts here."""
        end_s = self._programme.end_s
        return (
            end_s is not None and frame.pts is not None and abs((frame.time or 0) - end_s) < 0.005
        )

    def gap_before(self, frame: av.AudioFrame, heard_s: float, *, lost: bool) -> float:
        """The time between the `heard_s` seconds so far and this frame.

        `lost` says that a packet has just failed, so that even a short gap is real.
        """
        if frame.pts is None or (time_s := frame.time) is None:
            return 0.0
        if self._origin_s is None:
            self._lead_s = frame.samples / frame.sample_rate if self._lacks_a_frame else 0.0
            self._origin_s = time_s - heard_s - self._lead_s
            return self._lead_s
        gap_s = time_s - self._origin_s - heard_s
        if abs(gap_s) < (0.005 if lost or self.has_pauses else _SHORTEST_GAP_S):
            return 0.0
        if gap_s < 0:  # a new clock, or sound that creeps ahead of the timestamps
            self._overrun_s -= gap_s if gap_s > -2 * _SHORTEST_GAP_S else 0.0
            self.close_gap(gap_s)
        return max(0.0, gap_s)

    def is_outrun(self, heard_s: float) -> bool:
        """Whether the sound has crept ahead by more than any drift of a recorder's clock."""
        return self._overrun_s > max(0.5, 0.005 * heard_s)

    def expects(self, gap_s: float, at_s: float) -> bool:
        """Whether a gap is no loss: a speaker's pause, or the time before the sound starts."""
        return gap_s <= LONGEST_GAP_S and (self.has_pauses or not at_s or gap_s == self._lead_s)

    def close_gap(self, gap_s: float) -> None:
        self._origin_s = (self._origin_s or 0.0) + gap_s

    def stop(self, heard_s: float) -> None:
        if heard_s and self._origin_s is not None:
            self._programme.end_s = self._origin_s + heard_s

    def stated_s(self) -> float:
        """The length that the header states, or 0 if it states none."""
        stream = self._stream
        has_xing_header = self.format == "mp3" and stream.start_time
        if self.format not in _STATES_LENGTH and not has_xing_header:
            return 0.0
        if stream.duration and stream.time_base:
            end_s = float(stream.duration * stream.time_base)
        elif len(self._container.streams) == 1:
            end_s = (self._container.duration or 0) / av.time_base
        else:
            end_s = _seconds(stream.metadata.get("DURATION", ""))
        # Matroska states the time of the end, which is the length only if the start is at 0.
        return max(0.0, end_s - max(0.0, self._origin_s or 0.0))

    def _common_start_s(self) -> float | None:
        """Beside a picture or other tracks, time counts from whichever of them starts first."""
        streams = self._container.streams
        has_picture = any(
            not each.disposition & each.disposition.attached_pic for each in streams.video
        )
        if has_picture or len(streams.audio) > 1:
            return (self._container.start_time or 0) / av.time_base
        return None


def _seconds(clock_time: str) -> float:
    try:
        hours, minutes, seconds = map(float, clock_time.split(":"))
    except ValueError:
        return 0.0
    return 3600 * hours + 60 * minutes + seconds

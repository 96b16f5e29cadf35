"""Holds decoded sound against a stream's timestamps, so that positions are those of a player."""

from typing import Any

import av
from av.audio.stream import AudioStream

# Where a header states the length. For the other formats FFmpeg guesses it from the bit rate.
_STATES_LENGTH = {"ape", "asf", "au", "caf", "flac", "matroska", "mov", "tta", "wv"}
# The samples by which the usual encoder of each codec is late, for files that do not say.
_USUAL_DELAY = {"mp3": 1105, "mp2": 481, "aac": 1024, "ac3": 256, "eac3": 256, "amr_nb": 40}
# Timestamps wobble by less than the first. A jump past the second is a new clock, not a gap.
_SHORTEST_GAP_S = 0.1
_LONGEST_GAP_S = 60.0


class Clock:
    def __init__(self, stream: AudioStream) -> None:
        self._stream = stream
        self._container: Any = stream.container
        self.format: str = self._container.format.name.split(",")[0]
        codec = stream.codec_context.codec.canonical_name
        self.usual_delay = _USUAL_DELAY.get(codec, 0)
        # AMR sends no sound while the speaker pauses.
        self.has_pauses = codec.startswith("amr")
        # FFmpeg's WMA decoder drops two frames at the start, and its encoder adds only one.
        encoder = self._container.metadata.get("encoder", "")
        self._lacks_a_frame = codec in ("wmav1", "wmav2") and encoder.startswith("Lavf")
        self._filled_s = 0.0
        self._origin_s = self._video_start_s()

    def gap_before(self, frame: av.AudioFrame, heard_s: float, *, lost: bool) -> float:
        """The silence that belongs between the `heard_s` seconds so far and this frame.

        `lost` says that a packet has just failed, so that even a short gap is real.
        """
        if frame.pts is None or (time_s := frame.time) is None:
            return 0.0
        if self._origin_s is None:
            lead_s = frame.samples / frame.sample_rate if self._lacks_a_frame else 0.0
            self._origin_s = time_s - lead_s
            return lead_s
        gap_s = time_s - self._origin_s - heard_s
        if abs(gap_s) < (0.005 if lost or self.has_pauses else _SHORTEST_GAP_S):
            return 0.0
        # Filling is bounded by the real sound, so timestamps cannot inflate a small file.
        affordable = self.has_pauses or 2 * self._filled_s <= heard_s + _LONGEST_GAP_S
        if 0 < gap_s <= _LONGEST_GAP_S and affordable:
            self._filled_s += gap_s
            return gap_s
        self._origin_s += gap_s
        return 0.0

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

    def _video_start_s(self) -> float | None:
        """In a video, time counts from the first picture, even where the sound starts later."""
        videos = self._container.streams.video
        if any(not video.disposition & video.disposition.attached_pic for video in videos):
            return (self._container.start_time or 0) / av.time_base
        return None


def _seconds(clock_time: str) -> float:
    try:
        hours, minutes, seconds = map(float, clock_time.split(":"))
    except ValueError:
        return 0.0
    return 3600 * hours + 60 * minutes + seconds

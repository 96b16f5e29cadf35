"""Scans audio as it arrives: follows what is playing, and searches what that leaves unexplained."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import Decoder
from fingerprint.catalog.engines import Engines
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Candidate
from fingerprint.parameters import DEFAULTS, Depth, Range
from fingerprint.qfp.format import FingerprintFile
from fingerprint.results import Match, Result
from fingerprint.search.effort import EFFORTS, check_effort
from fingerprint.search.index import Index, index_of, peak_picker
from fingerprint.search.matches import named
from fingerprint.search.timeline import Timeline
from fingerprint.search.window import WindowSearch
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.features import Analysis, FeatureBuffer
from fingerprint.signal.peaks import FRAME_S
from fingerprint.verify.play import Play
from fingerprint.verify.threshold import SURE_SCORE

# A search costs the same however little is new, so a recording's last step is never a stub.
_SHORTEST_STEP_S = 0.5


def scan_stream(
    scanner: "Scanner",
    source: Decoder | FingerprintFile,
    progress: Callable[[float], None] | None,
    on_match: Callable[[Match], None] | None,
) -> Result:
    matches = list[Match]()

    def report(found: list[Match]) -> None:
        for match in found:
            matches.append(match)
            if on_match:
                on_match(match)

    try:
        for ended, share in _steps(scanner, source):
            report(ended)
            if progress:
                progress(share)
    except KeyboardInterrupt:
        # Ctrl-C is how a live stream ends, and what is playing then has been played too.
        if on_match and isinstance(source, Decoder) and source.progress is None:
            report(scanner.finish())
        raise
    report(scanner.finish())
    matches.sort(key=lambda match: (match.query_start, match.file_id))
    warnings = source.warnings + scanner.warnings
    return Result(round(source.duration, 3), matches, warnings, timecode=source.timecode)


def _steps(
    scanner: "Scanner", source: Decoder | FingerprintFile
) -> Iterator[tuple[list[Match], float]]:
    """The plays that each step ends, and the share of the source that is done."""
    if isinstance(source, Decoder):
        for block in source:
            yield scanner.feed(block), source.progress or 0.0
    else:
        for analysis in source.analyses(round(DEFAULTS.windows.scan_step_s / FRAME_S)):
            yield scanner.add(analysis), analysis.end_s / source.duration


def scan_version(snapshot: Snapshot, samples: Samples, effort: str) -> list[Match]:
    """The plays in decoded audio, by one version of a catalog that may since have changed."""
    scanner = Scanner(lambda: snapshot, effort=effort)
    return scanner.feed(samples) + scanner.finish()


class Scanner:
    """Each search takes the catalog as it is then, so a stream picks up changes as it goes."""

    def __init__(
        self,
        newest: Callable[[], Snapshot],
        engine: str = "auto",
        effort: str = "normal",
        open_index: Callable[[Snapshot, str], tuple[Index, list[str]]] = index_of,
    ) -> None:
        self._newest, self._engine, self._depth = newest, engine, EFFORTS[check_effort(effort)]
        self._snapshot = newest()
        self._rule = DEFAULTS.windows
        # The audio is analysed for every engine, since the catalog may gain one during the scan.
        picker = peak_picker(Engines(self._snapshot.manifest, ["quad"]))
        self._features = FeatureBuffer(picker, with_levels=True, kept_s=self._rule.kept_s)
        self._timeline = Timeline(self._features)
        self._open_index, self._has_audio = open_index, True
        self._pending, self._searched_s = np.zeros(0, np.float32), 0.0
        self._index, self.warnings = open_index(self._snapshot, engine)
        # When the costly passes were last made, and the factors of the last play that was changed.
        self._searched_deeply_s = 0.0
        self._usual: Range | None = None
        self._expected: list[Candidate] = []

    def recall(self, earlier: Sequence[Match]) -> None:
        """Takes over what was found just before this audio, in whose time the plays are given.

        The tracks that were playing are tried first, where they would have got to.
        """
        for match in sorted(earlier, key=lambda each: each.query_end):
            if match.score >= SURE_SCORE and not match.uncertain:
                factors = match.tempo_scale, match.pitch_scale
                self._note_the_speed(*factors)
                if match.query_end > -DEFAULTS.continuity.longest_gap_s:
                    last = Alignment(match.query_end, match.reference_end, *factors)
                    self._expected.append(Candidate(match.file_id, last))

    def feed(self, samples: Samples) -> list[Match]:
        """The plays that have come to an end."""
        # Equal steps, so that no result depends on how the audio was cut into blocks.
        count, ended = round(self._rule.scan_step_s * SAMPLE_RATE), list[Match]()
        self._pending = np.concatenate((self._pending, samples))
        while len(self._pending) >= count + _SHORTEST_STEP_S * SAMPLE_RATE:
            step, self._pending = self._pending[:count], self._pending[count:]
            self._features.feed(step)
            ended += self._advance()
        return ended

    def add(self, analysis: Analysis) -> list[Match]:
        """In place of `feed`, for one step of a fingerprint file."""
        self._has_audio = False
        self._features.add(analysis)
        return self._advance()

    def finish(self) -> list[Match]:
        if self._has_audio:
            self._features.feed(self._pending, last=True)
        self._timeline.advance()
        return self._search(last=True)

    def _advance(self) -> list[Match]:
        self._timeline.advance()
        due_s = max(self._searched_s + self._rule.scan_hop_s, self._rule.scan_window_s)
        is_due = self._timeline.is_ending or self._features.end_s >= due_s
        return self._search(last=False) if is_due else []

    def _refresh(self) -> list[Match]:
        """Takes the catalog as it is now. The play of a track that has gone ends here."""
        old, self._snapshot = self._snapshot, self._newest()
        self._index, self.warnings = self._open_index(self._snapshot, self._engine)
        if old is self._snapshot:
            return []

        def is_gone(play: Play) -> bool:
            return not _is_unchanged(play.track.file_id, old, self._snapshot)

        ended = [named(old, *each) for each in self._timeline.report(is_gone)]
        self._timeline.all = [play for play in self._timeline.all if not is_gone(play)]
        return ended

    def _search(self, *, last: bool) -> list[Match]:
        removed = self._refresh()
        if not self._has_audio:
            self._index.prepare_for_file()
        end_s, rule = self._features.end_s, self._rule
        start_s = max(min(self._searched_s - rule.overlap_s, end_s - rule.scan_window_s), 0.0)
        owned = self._searched_s, inf if last else end_s - rule.overlap_s
        if self._usual:
            retrieval = DEFAULTS.retrieval.also_at(self._usual)
            self._index.parameters = replace(self._index.parameters, retrieval=retrieval)
        window, depth = (start_s, end_s), self._depth_now(last)
        search = WindowSearch(self._timeline, self._index, window, depth, owned)
        search.expect(self._expected)
        search.run(always_under=True)
        self._expected = []
        for play in self._timeline.open_plays:
            if play.is_sure:
                self._note_the_speed(play.last.tempo, play.last.pitch)
        self._searched_s = end_s
        ended = self._timeline.report(lambda _: last)
        return removed + [named(self._snapshot, *each) for each in ended]

    def _depth_now(self, last: bool) -> Depth:
        if self._depth != Depth.RESCALED or self._index.duration_s < self._rule.large_index_s:
            return self._depth
        is_due = self._features.end_s >= self._searched_deeply_s + self._rule.rescaled_hop_s
        if not (is_due or (last and not self._searched_deeply_s)):
            return Depth.FAR
        self._searched_deeply_s = self._features.end_s
        return self._depth

    def _note_the_speed(self, tempo: float, pitch: float) -> None:
        """A station plays all of its songs at one speed, and a film all of its cues."""
        if abs(tempo - 1) + abs(pitch - 1) > DEFAULTS.verification.same_factor:
            self._usual = tempo, pitch


def _is_unchanged(file_id: int, old: Snapshot, new: Snapshot) -> bool:
    """Whether the track was neither removed nor given other audio."""
    return new.holds(file_id) and new.slot(file_id).digest == old.slot(file_id).digest

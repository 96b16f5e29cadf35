"""Wires the stages together."""

from functools import partial

import numpy as np

from fingerprint.audio import Samples
from fingerprint.engines.protocol import Pass, Scope
from fingerprint.engines.quad.grouping import Zone, group_quads
from fingerprint.engines.quad.hashing import quad_points
from fingerprint.engines.quad.parameters import LAYOUT, Parameters
from fingerprint.engines.quad.search import retrieve
from fingerprint.engines.quad.tree import pack_keys
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.peaks import Peaks
from fingerprint.signal.peaks.peakfile import encode_peaks
from fingerprint.signal.peaks.picking import Neighbourhood, PeakPicker, in_time_order
from fingerprint.signal.query import Query

# Smaller than a track's, so that a faster or lower query still has the track's peaks.
QUERY_NEIGHBOURHOOD = Neighbourhood(span_s=0.13, ratio=0.09, least_bins=6)


class Engine:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.neighbourhood = Neighbourhood(
            parameters.peak_span_s, parameters.peak_ratio, parameters.peak_least_bins
        )

    def extractor(self) -> "_Extractor":
        return _Extractor(self)

    def fingerprint(self, peaks: Peaks) -> Fingerprint:
        """What is stored for a track with these peaks."""
        chosen = self.parameters
        zone = Zone(
            chosen.nearest_s,
            chosen.farthest_s,
            chosen.partners,
            chosen.quads_per_root,
            chosen.quads_per_second,
        )
        quads = group_quads(peaks, np.ascontiguousarray(peaks["strength"]), zone)
        rows, places = encode_peaks(peaks)
        keys = pack_keys(quad_points(peaks, quads))
        return Fingerprint(rows, keys, places[quads["root"]].astype(np.uint32), LAYOUT)

    def query_picker(self) -> PeakPicker:
        return PeakPicker(QUERY_NEIGHBOURHOOD, self.neighbourhood)

    def passes(self, query: Query, scope: Scope) -> list[Pass]:
        return [Pass(each.depth, partial(retrieve, query, scope, each)) for each in scope.plan.quad]


class _Extractor:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._picker = PeakPicker(engine.neighbourhood)
        self._pieces: list[Peaks] = []

    def feed(self, samples: Samples) -> None:
        self._pieces.append(self._picker.feed(samples))

    def finish(self) -> Fingerprint:
        return self._engine.fingerprint(in_time_order([*self._pieces, self._picker.finish()]))

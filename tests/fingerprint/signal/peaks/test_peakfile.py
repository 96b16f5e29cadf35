import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.signal.peaks import PEAK
from fingerprint.signal.peaks.peakfile import decode_peaks, encode_peaks

PAUSES = st.one_of(st.floats(0, 2.1), st.sampled_from([1.02, 2.04, 36_000]))


@given(
    st.lists(st.tuples(PAUSES, st.floats(9.5, 487), st.floats(-20, 20), st.just(0)), max_size=30)
)
def test_stored_peaks_keep_their_place_after_any_pause(fields):
    peaks = np.array(fields, PEAK)
    peaks["time_s"] = np.cumsum(peaks["time_s"])

    rows, places = encode_peaks(peaks)

    stored = decode_peaks(rows)
    np.testing.assert_allclose(stored["time_s"], peaks["time_s"], atol=0.00201, rtol=0)
    np.testing.assert_allclose(stored["bin"], peaks["bin"], atol=0.0626, rtol=0)
    np.testing.assert_array_equal(np.flatnonzero(rows["tone"]), places)

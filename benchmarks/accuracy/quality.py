"""Measures the SNR estimate against the truth, and plots fingerprint distance against SNR.

    python -m benchmarks.accuracy.quality CORPUS --plot docs/images/quality.png

CORPUS comes from benchmarks.material.corpus. The copies are made with the ffmpeg command.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy.quality_copies import (
    CLIP_S,
    CODECS,
    WHITE,
    Clip,
    Copy,
    make_clip,
    with_noise,
)
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import cpu_seconds, decode_unit_s, use_one_thread
from benchmarks.material.queries import read_queries, tracks_of
from fingerprint import Match
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.engines.philips.bits import Words, band_energies, differences
from fingerprint.engines.philips.engine import Engine
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.engines.table import build_table
from fingerprint.quality import compare, models
from fingerprint.quality.alignment import align
from fingerprint.quality.calibration import calibrated_snr
from fingerprint.quality.estimate import estimate_quality
from fingerprint.quality.rare import Projection, RareDistance
from fingerprint.quality.ssd import SsdDistance, descriptors
from fingerprint.quality.training import train
from fingerprint.search.identify import find_matches
from fingerprint.search.index import Index

FITTED = "Fitted noise (the product)"

_ENGINE = Engine(Parameters())
_RANGE_DB = (10, 45)
_CURVE_DB = np.arange(10, 61, 10)
_Distance = Callable[[Samples], float]


def rows_of(samples: Samples) -> Words:
    extractor = _ENGINE.extractor()
    extractor.feed(samples)
    return extractor.finish().rows


def philips_distance(original: Samples) -> _Distance:
    def bits(samples: Samples) -> np.ndarray:
        energies = band_energies(samples, _ENGINE.parameters)
        return differences(energies, _ENGINE.parameters.lag_frames) > 0

    stored = bits(original)
    return lambda copy: float(np.mean(bits(copy) != stored))


def fitted(clip: Clip, copy: Copy, rows: Words) -> float:
    match = Match(0, "", {}, clip.position, clip.position + CLIP_S, 0, CLIP_S, 1, 1, 1, "")
    quality = estimate_quality(copy.samples, match, _ENGINE, rows)
    return -np.inf if isinstance(quality, str) else quality.snr_db


def alternatives(clip: Clip, copy: Copy, rows: Words) -> dict[str, float]:
    aligned = align(copy.samples, rows, round(clip.position * SAMPLE_RATE), _ENGINE.parameters)
    densities = models.densities_db(aligned.energies, _ENGINE.parameters)
    rate = max(float(aligned.flipped.mean()), 1e-5)
    return {
        "Equation 26": models.snr_of_white(rate),
        "Equations 29 to 35": models.snr_of_music(aligned.flipped, densities),
        "Reliable bits, 36 to 41": models.snr_of_reliable_bits(aligned.flipped, densities),
        "Calibration per clip": calibrated_snr(rate, copy.samples, philips_distance(copy.samples)),
    }


def report_errors(clips: Sequence[Clip], others_every: int) -> None:
    """The product's estimate on every copy, and the other estimators on every n-th."""
    errors: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    ranked: dict[bool, list[bool]] = defaultdict(list)
    count = 0
    for clip in with_progress(clips, "Estimating"):
        rows = rows_of(clip.original)
        copies = [copy for copy in clip.copies if _RANGE_DB[0] <= copy.snr_db <= _RANGE_DB[1]]
        estimates = [fitted(clip, copy, rows) for copy in copies]
        for copy, estimate in zip(copies, estimates, strict=True):
            found, count = {FITTED: estimate}, count + 1
            if count % others_every == 0:
                found |= alternatives(clip, copy, rows)
                for name in ("ssd", "rare") if count % (3 * others_every) == 0 else ():
                    result = compare(
                        clip.original, copy.samples, measure=name, sample_rate=SAMPLE_RATE
                    )
                    found[f"compare, {name}"] = result.snr_db
            for name, snr_db in found.items():
                errors[name][copy.kind].append(abs(snr_db - copy.snr_db))
        for (one, first), (other, second) in combinations(zip(copies, estimates, strict=True), 2):
            if 5 <= abs(one.snr_db - other.snr_db) <= 7:
                right = (one.snr_db - other.snr_db) * (first - second) > 0
                ranked[one.kind == other.kind == WHITE].append(right)

    print("Median / 90th percentile of the error, in dB")
    lines = []
    for name, by_kind in errors.items():
        columns = [by_kind[kind] or [np.nan] for kind in (WHITE, *CODECS)]
        columns.append([error for each in by_kind.values() for error in each])
        cells = ("{:.1f} / {:.1f}".format(*np.percentile(each, (50, 90))) for each in columns)
        lines.append((name, len(columns[-1]), *cells))
    print_table(("Estimator", "Copies", WHITE, *CODECS, "All"), lines)
    for white, rights in ranked.items():
        kind = "of white noise" if white else "with a codec"
        print(
            f"Pairs {kind}, 5 to 7 dB apart, ranked rightly: {np.mean(rights):.3f} of {len(rights)}"
        )


def distance_curves(clips: Sequence[Clip]) -> dict[str, np.ndarray]:
    """Distances under white noise, shaped (clips, SNRs). Half the clips train `rare`."""
    projection = train([clip.original for clip in clips[::2]])
    rng = np.random.default_rng(0)
    curves = defaultdict(list)
    for clip in with_progress(clips[1::2], "Adding noise"):
        noisy = [with_noise(clip.original, snr_db, rng) for snr_db in _CURVE_DB.tolist()]
        for name, distance_to in _measures(clip.original, projection).items():
            curves[name].append([distance_to(copy) for copy in noisy])
    return {name: np.array(distances) for name, distances in curves.items()}


def _measures(original: Samples, projection: Projection) -> dict[str, _Distance]:
    exact = descriptors(original)
    return {
        "philips, bit error rate": philips_distance(original),
        "ssd, RMS": SsdDistance(original),
        "ssd before quantising, RMS": lambda copy: float(np.std(descriptors(copy) - exact)),
        "rare, RMS": RareDistance(original, projection),
    }


def report_curves(curves: dict[str, np.ndarray], plot: Path | None) -> None:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, (name, distances) in zip(
        figure.subplots(1, len(curves)), curves.items(), strict=True
    ):
        low, median, high = np.quantile(distances, (1 / 6, 1 / 2, 5 / 6), axis=0)
        falls = " ".join(f"{fall:.1f}" for fall in median[:-2] / median[2:])
        print(f"{name}: falls over 20 dB, from {_CURVE_DB[:-2]} dB, by {falls}")
        axes.fill_between(_CURVE_DB, low, high, alpha=0.25, label="middle two thirds")
        axes.semilogy(_CURVE_DB, median, "o-", label="median clip")
        tenfold = median[-1] * 10 ** ((_CURVE_DB[-1] - _CURVE_DB) / 20)
        axes.semilogy(_CURVE_DB, tenfold, "k--", linewidth=1, label="tenfold per 20 dB")
        axes.set(title=name, xlabel="SNR (dB)")
    figure.axes[0].legend(frameon=False)
    if plot:
        figure.savefig(plot, dpi=90)


def report_cost(corpus: Path) -> None:
    """Whole tracks are searched for repeats, so the cost is measured against whole tracks."""
    estimating = decoding = 0.0
    for query in read_queries(corpus, ["clean-20s"], every=12):
        whole, extractor = (
            decode(corpus / "catalog" / min(query.truth.right_names)),
            _ENGINE.extractor(),
        )
        extractor.feed(whole.samples)
        table = build_table([0], [whole.duration], [extractor.finish()])
        samples = decode(query.path).samples
        (match,) = find_matches(samples, Index.of({"philips": _ENGINE}, {"philips": [table]}))
        estimating += cpu_seconds(estimate_quality, samples, match, _ENGINE, table.rows)
        decoding += decode_unit_s(query.path)
    print(f"The estimate of a 20 s clip takes {estimating / decoding:.2f} decode units")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--every", type=int, default=3, help="use every n-th track")
    parser.add_argument("--seed", type=int, default=1, help="picks the tracks, clips and bit rates")
    parser.add_argument(
        "--others-every", type=int, default=3, help="n-th copies for other estimators"
    )
    parser.add_argument("--plot", type=Path, help="where to save the plot")
    args = parser.parse_args()
    use_one_thread()
    tracks = tracks_of(args.corpus)[args.seed % args.every :: args.every]
    clips = [
        make_clip(track, np.random.default_rng([args.seed, turn]), rates_per_codec=2)
        for turn, track in enumerate(with_progress(tracks, "Making copies"))
    ]
    report_errors(clips, args.others_every)
    report_curves(distance_curves(clips), args.plot)
    report_cost(args.corpus)


if __name__ == "__main__":
    main()

"""Fits the model that gives each landmark peak its log odds, and reports on it.

    python -m benchmarks.accuracy.calibration CORPUS CATALOG --public PHONES PHONES_CATALOG --save

CORPUS needs its field families. CATALOG holds its tracks, as `benchmarks.accuracy.clips --catalog`
leaves it. Only the tuning half of the music is used. Check the threshold afterwards on the other
half, with `benchmarks.accuracy.clips --untuned`.
"""

import json
from pathlib import Path

import numpy as np

from benchmarks.accuracy.calibration.gathering import Gatherer
from benchmarks.accuracy.calibration.training import evidence, train
from benchmarks.material.console import argument_parser, print_table
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import read_queries
from fingerprint.audio.decoder import decode
from fingerprint.parameters import DEFAULTS
from fingerprint.signal.alignment import Alignment
from fingerprint.verify.threshold import threshold_for
from fingerprint.verify.verifiers.landmark.model import STORED, Model

# These are few, and the only examples from real rooms and real phones.
_FIELD_WEIGHT, _PUBLIC_WEIGHT = 2, 20
# Real pieces that share samples are rare too, so their wrong examples count so many times more.
_ALIKE_EXTRA = 2


def save(model: Model) -> None:
    """One line for each part, to four decimals."""
    parts = {name: part.astype(float).round(4).tolist() for name, part in model._asdict().items()}
    lines = (f"  {json.dumps(name)}: {json.dumps(part)}" for name, part in parts.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--public", type=Path, nargs=2, metavar=("PHONES", "CATALOG"))
    parser.add_argument("--save", action="store_true", help=f"replace {STORED.name}")
    args = parser.parse_args()
    use_one_thread()
    queries, field = read_queries(args.corpus), read_queries(args.corpus / "field")
    public = read_queries(args.public[0]) if args.public else []
    gatherer = Gatherer(lambda path: decode(path).samples)
    scenery = gatherer.scenery(args.corpus / "speech.wav", queries)
    examples = {
        "The corpus's queries": list(gatherer.as_they_are(args.catalog, queries)),
        "Random scenes": list(gatherer.staged(args.catalog, queries, scenery)),
        "Short clean clips": list(gatherer.short(args.catalog, queries)),
        "Synthetic music and speech": list(gatherer.synthetic(scenery)),
        "Sounds without music": list(gatherer.without_music(args.catalog, scenery)),
        "The field queries": _FIELD_WEIGHT * list(gatherer.as_they_are(args.catalog, field)),
    }
    if public:
        found = list(gatherer.as_they_are(args.public[1], public))
        examples["The public queries"] = _PUBLIC_WEIGHT * found
    clean = examples["The corpus's queries"] + examples["Short clean clips"]
    alike = _ALIKE_EXTRA * [each for each in clean if not each.end]
    model = train([each for group in examples.values() for each in group] + alike)
    threshold, rows = threshold_for(36_000, Alignment(0.0, 0.0), DEFAULTS.threshold), []
    for name, group in examples.items():
        true = np.array([each.end > 0 for each in group])
        passed = np.array([evidence(model, each) >= threshold for each in group])
        rows.append((name, true.sum(), passed[true].sum(), (~true).sum(), passed[~true].sum()))
    print_table(("Examples", "True", "over the threshold", "Wrong", "over the threshold"), rows)
    if args.save:
        save(model)


if __name__ == "__main__":
    main()

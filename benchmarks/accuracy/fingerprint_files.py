"""Identifies a corpus's queries by their fingerprint files, and gives each family's accuracy.

    python -m benchmarks.accuracy.fingerprint_files CORPUS CATALOG
    python -m benchmarks.accuracy.fingerprint_files CORPUS/field CATALOG --every 4

CORPUS has truth.csv and its queries, and CATALOG holds its tracks. A query that is missed is tried
again as audio, so `lost` counts the queries that the file alone fails to find. A wrong match is
tried again too, and is printed with its score and with what the audio gives.
"""

import argparse
import csv
import json
from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.material.measuring import use_one_thread
from fingerprint import Catalog, Result, extract
from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import decode


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take one query in so many")
    args = parser.parse_args()
    use_one_thread()
    catalog, most_per_s = Catalog(args.catalog, read_only=True), 0.0
    versions = json.loads((args.corpus / "versions.json").read_text())
    families: dict[str, Counter[str]] = defaultdict(Counter)

    def outcome(result: Result, track: str) -> str:
        if not result.matches:
            return "none"
        name = result.matches[0].name
        is_right = name == track or any(name in each and track in each for each in versions)
        return "right" if is_right else "wrong"

    with (args.corpus / "truth.csv").open() as truth:
        for row in list(csv.DictReader(truth))[:: args.every]:
            audio = decode(args.corpus / row["query"])
            data = extract(audio.samples, sample_rate=SAMPLE_RATE)
            most_per_s = max(most_per_s, len(data) / audio.duration)
            counts, result = families[row["family"]], catalog.identify(data)
            found = outcome(result, row["track"])
            counts.update(["queries", found])
            if found == "wrong" or (found == "none" and not row["family"].startswith("unknown")):
                heard = catalog.identify(audio.samples, sample_rate=SAMPLE_RATE)
                counts["lost"] += (by_audio := outcome(heard, row["track"])) == "right"
                if found == "wrong":
                    match = result.matches[0]
                    print(f"{row['query']}: {match.name}, {match.score}. As audio: {by_audio}")
    known = [counts for name, counts in families.items() if not name.startswith("unknown")]
    for name, counts in [*sorted(families.items()), ("all known", sum(known, Counter[str]()))]:
        print(
            f"{name:22}{counts['queries']:6} queries  {counts['right'] / counts['queries']:.3f} "
            f"right  {counts['wrong']} wrong  {counts['lost']} lost"
        )
    print(f"At most {most_per_s:.0f} bytes for each second.")


if __name__ == "__main__":
    main()

"""The CPU time of adding tracks, beside that of an earlier version in the same run.

    python -m benchmarks.speed.adding CORPUS ../release

The versions take turns track by track, each with a new catalog. The tracks are added as they are,
so decoding is included.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from benchmarks.material.checkouts import Checkout
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import tracks_of


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("earlier", type=Path, help="a checkout of the earlier version")
    parser.add_argument("--every", type=int, default=3, metavar="N", help="each Nth track only")
    args = parser.parse_args()
    use_one_thread()
    tracks = tracks_of(args.corpus)[:: args.every]
    with TemporaryDirectory() as work, Checkout(args.earlier) as earlier, Checkout() as current:
        versions = {"Earlier": earlier, "Now": current}
        rounds = [
            [each.call("add", track, Path(work, name))[0] for name, each in versions.items()]
            for track in with_progress(tracks, "Adding")
        ]
    # The first track loads the decoders.
    spent_s, audio_s = (
        np.sum(rounds[1:], axis=0),
        sum(soundfile.info(t).duration for t in tracks[1:]),
    )
    rows = zip(versions, (audio_s / spent_s).round(), (spent_s / spent_s[0]).round(2), strict=True)
    print_table(("Version", "Times real time", "Ratio of CPU time"), rows)


if __name__ == "__main__":
    main()

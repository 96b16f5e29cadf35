"""The CPU time of decoding a 20 s clip, beside that of an earlier version in the same run.

    git worktree add /tmp/release 417c86c
    python -m benchmarks.speed.decoding /tmp/release

Both versions run on this Python and its libraries, and take turns clip by clip. The clips are
synthetic stereo at 44.1 kHz, unless --music names a recording. It needs the ffmpeg program.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import numpy as np
import soundfile

from benchmarks.material.checkouts import HERE, Checkout
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.synthesis import synthesize_music

_CLIP_S = 20
_FORMATS = {
    "MP3": "mp3",
    "AAC in MP4": "m4a",
    "AAC, bare": "aac",
    "Vorbis": "ogg",
    "WAV": "wav",
    "FLAC": "flac",
    "Opus": "opus",
    "MPEG-TS": "ts",
}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("earlier", type=Path, help="a checkout of the earlier version")
    parser.add_argument("--music", type=Path)
    parser.add_argument("--rounds", type=int, default=100)
    options = parser.parse_args()
    use_one_thread()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        checkouts = [stack.enter_context(Checkout(each)) for each in (options.earlier, HERE)]
        rows = []
        for name, clip in with_progress(list(_clips(folder, options.music)), "Decoding"):
            # The first round loads the libraries.
            rounds = [
                [each.call("decode", clip)[0] for each in checkouts]
                for _ in range(options.rounds + 1)
            ]
            costs = [f"{1000 * median(each):.2f}" for each in zip(*rounds[1:], strict=True)]
            rows.append((name, *costs, f"{median(new / old for old, new in rounds[1:]):.2f}"))
    print_table(("Format", "Earlier, ms", "Now, ms", "Ratio"), rows)


def _clips(folder: Path, music: Path | None) -> Iterator[tuple[str, Path]]:
    if music is None:
        music = folder / "music.wav"
        channels = [synthesize_music(seed, _CLIP_S) for seed in (1, 2)]
        soundfile.write(music, np.transpose(channels), SAMPLE_RATE)
    for name, suffix in _FORMATS.items():
        clip, rate = folder / f"clip.{suffix}", 48_000 if suffix == "opus" else 44_100
        shape = f"-t {_CLIP_S} -vn -ac 2 -ar {rate} -b:a 128k".split()
        subprocess.run(["ffmpeg", "-v", "error", "-i", music.absolute(), *shape, clip], check=True)
        yield name, clip


if __name__ == "__main__":
    main()

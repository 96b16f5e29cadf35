"""Video files with timecode, as FFmpeg's own program writes them."""

import shutil
import subprocess

import numpy as np
import pytest


def write_film(path, sound, sample_rate, frame_rate="25", start="10:00:00:00", options=""):
    """A blank picture with `sound` as its mono track. The suffix chooses the container."""
    if not shutil.which("ffmpeg"):
        pytest.skip("needs Debian's package ffmpeg")
    picture = f"color=s=32x32:r={frame_rate}:d={len(sound) / sample_rate}"
    line = (
        f"ffmpeg -v error -f lavfi -i {picture} -f f32le -ar {sample_rate} -i - "
        f"-c:v mpeg2video -c:a pcm_s16le -ar 48000 -timecode {start} {options}"
    )
    subprocess.run([*line.split(), path], input=sound.astype(np.float32).tobytes(), check=True)
    return path

"""Runs the real service on a temporary catalog, and shows one identification."""

import io
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
import soundfile
import soxr

from api.cli.phrases import change, clock
from api.cli.terminal import note, print_facts, print_line, progress_bar
from api.client import Client
from fingerprint.audio import Samples
from fingerprint.signal.synthesis import synthesize_music

RATE = 16_000

_TITLES = ("Harbour Lights", "Paper Kites", "Night Train")
_TRACK_S = 60
_CHOSEN, _START_S, _CLIP_S, _SPEED = 1, 23, 10, 1.08
_START_TIMEOUT_S = 900
_STOP_TIMEOUT_S = 60


def demonstrate() -> None:
    # So that the service is stopped and the folder removed, as they are on Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print_line("Starting the service on a temporary catalog. A first start takes half a minute.")
    with tempfile.TemporaryDirectory(prefix="quadprint-") as folder, _service(Path(folder)) as url:
        print_line(f"Redis, the API and a worker are running at {url}.")
        with Client(url) as client:
            _add_and_identify(client)
    print_line("")
    print_line("Now try your own music: run `quadprint serve` and open the address that it prints.")


def demo_tracks() -> dict[str, Samples]:
    return {title: synthesize_music(seed, _TRACK_S, RATE) for seed, title in enumerate(_TITLES)}


def demo_clip(tracks: dict[str, Samples]) -> Samples:
    excerpt = tracks[_TITLES[_CHOSEN]][_START_S * RATE :][: round(_CLIP_S * _SPEED * RATE)]
    return soxr.resample(excerpt, RATE * _SPEED, RATE)


def _add_and_identify(client: Client) -> None:
    tracks, file_ids = demo_tracks(), []
    for title, music in tracks.items():
        added = client.add(as_wav(music), name=f"{title}.wav", metadata={"title": title})
        print_line(f"Added {title} ({clock(added.duration)}) as track {added.file_id}.")
        file_ids.append(added.file_id)

    clip = as_wav(demo_clip(tracks))
    print_line("")
    print_line(
        f"Sending {_CLIP_S} s of {_TITLES[_CHOSEN]} from {clock(_START_S)}, "
        f"played {_SPEED - 1:.0%} faster, to POST /v1/identify."
    )
    started = time.perf_counter()
    matches = client.identify(clip).matches
    elapsed_ms = 1000 * (time.perf_counter() - started)
    if not matches or matches[0].file_id != file_ids[_CHOSEN]:
        raise click.ClickException(
            f"The service did not recognise the excerpt. It found {matches}."
        )
    best = matches[0]
    print_line("")
    print_facts(
        {
            "Match": f"{best.metadata['title']} (track {best.file_id})",
            "Position": f"{clock(best.position)} into the track",
            "Tempo": change(best.tempo_scale),
            "Pitch": change(best.pitch_scale),
            "Score": f"{best.score:.2f}, from the {best.engine} engine",
            "Took": f"{elapsed_ms:.0f} ms",
        }
    )


def as_wav(samples: Samples) -> bytes:
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, format="WAV")
    return file.getvalue()


@contextmanager
def _service(folder: Path) -> Iterator[str]:
    """Yields the address of `quadprint serve` once it is ready."""
    # The user's own settings could point the demo at a real Redis or spool.
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("QUADPRINT_")}
    # -P keeps an api.py or tasks.py in the working folder off the path.
    command = [sys.executable, "-P", "-m", "api.cli", "serve", "--port=0", "--workers=1"]
    log = folder / "log"
    with log.open("ab") as output:
        process = subprocess.Popen(
            [*command, "--data", folder / "data"],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        with progress_bar("Starting"):
            url = _wait_until_ready(process, log)
        yield url
    finally:
        process.terminate()
        try:
            process.wait(_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            process.kill()


def _wait_until_ready(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + _START_TIMEOUT_S
    while process.poll() is None and time.monotonic() < deadline:
        said = log.read_text(errors="replace")
        address = re.search(r"^Listening on (http://\S+)\s", said, re.MULTILINE)
        if address and re.search(r"^Ready", said, re.MULTILINE):
            return address[1]
        time.sleep(0.1)
    for line in log.read_text(errors="replace").splitlines()[-30:]:
        note(line)
    raise click.ClickException("The service did not start. Its last words are above.")

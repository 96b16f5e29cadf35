"""Takes the manual's pictures of the web page, from a real service that has the demo's music.

It needs Debian's chromium-headless-shell. The page looks best with fonts-inter installed too.
"""

import io
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Page, sync_playwright

from api.cli.demonstration import RATE, as_wav, demo_clip, demo_tracks
from api.client import Client
from benchmarks.service import Service
from fingerprint.audio import Samples
from fingerprint.signal.synthesis import synthesize_music

_IMAGES = Path(__file__).parents[1] / "docs/images"


def main() -> None:
    tracks = demo_tracks()
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder)) as service,
        Client(service.url) as client,
        sync_playwright() as playwright,
    ):
        for title, music in tracks.items():
            _add(client, title, music)
        program = shutil.which("chromium-headless-shell")
        page = playwright.chromium.launch(executable_path=program).new_page(
            base_url=service.url,
            viewport={"width": 980, "height": 400},
            reduced_motion="reduce",
            locale="en-GB",
            timezone_id="UTC",
        )
        page.set_default_timeout(120_000)
        _show_a_match(page, demo_clip(tracks))
        _save(page, "web-page.png")
        _air_a_tie(client, tracks["Night Train"])
        page.goto("/#review")
        page.locator(".choices").wait_for()
        _save(page, "review.png")


def _add(client: Client, title: str, music: Samples) -> None:
    name = title.lower().replace(" ", "-")
    client.add(as_wav(music), name=f"{name}.wav", metadata={"title": title})


def _show_a_match(page: Page, clip: Samples) -> None:
    page.goto("/")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a clip").click()
    chooser.value.set_files({"name": "clip.wav", "mimeType": "audio/wav", "buffer": as_wav(clip)})
    page.locator(".plot.playable").wait_for()


def _air_a_tie(client: Client, song: Samples) -> None:
    """A station plays only the part of a song that a shorter edit shares with it."""
    other = synthesize_music(9, 15, RATE)
    _add(client, "Night Train Edit", np.concatenate((song[: 35 * RATE], other)))
    station = client.add_stream(name="Harbour FM").id
    for hour in (7, 12, 18):
        client.import_recording(station, as_wav(song[: 25 * RATE]), f"2025-03-01T{hour:02}:20Z")


def _save(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    picture = Image.open(io.BytesIO(page.screenshot(full_page=True))).convert("RGB")
    # A palette cuts the file to a third. This method keeps the rare colours of small marks.
    small = picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2)
    small.save(_IMAGES / name, optimize=True)


if __name__ == "__main__":
    main()

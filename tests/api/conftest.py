import shutil
from types import SimpleNamespace

import pytest

from api.client import Client
from benchmarks.service.monitoring.programmes import encode, unknown
from benchmarks.service.monitoring.servers import WebServer, whole
from fingerprint import Catalog
from tasks.monitoring.history.database import Database
from tests.service import IDENTIFY_KEY, MANAGE_KEY, Service, wait_until
from tests.tasks.monitoring.material import JINGLE, LONG, SHORT, HandFed, match, moment

MARKUP = "=1+1 <b>Bold</b> & co"


@pytest.fixture(scope="session")
def monitored(tmp_path_factory):
    """A service with keys and two streams, which tests leave as they are.

    Stream 1 has three made-up plays and an outage on 1 March 2025, and no audio. Stream 2 has
    just read `show`, a file with two real plays.
    """
    if not shutil.which("ffmpeg"):
        pytest.skip("needs Debian's package ffmpeg")
    folder = tmp_path_factory.mktemp("monitored")
    with Catalog(folder / "data", engines=["quad", "philips"]) as catalog:
        for each in (SHORT, JINGLE, LONG):
            catalog.add(encode([each], "-f flac"), name=each.name)
    with Database(folder / "data/history.sqlite") as database:
        archive, noon = HandFed(database, "Archive"), moment("2025-03-01T12:00")
        archive.hear(noon, noon + 600, match(7, noon + 60, noon + 240, name=MARKUP))
        later = match(8, noon + 1260, noon + 1380), match(7, noon + 1400, noon + 1580, name=MARKUP)
        archive.hear(noon + 1200, noon + 1800, *later)
    programme = [unknown(1, 5), SHORT, unknown(2, 5), JINGLE, unknown(3, 20)]
    keys = {"manage_keys": MANAGE_KEY, "identify_keys": IDENTIFY_KEY}
    with (
        WebServer() as server,
        Service(folder, allowed_networks="127.0.0.1", **keys) as service,
        Client(service.url, api_key=MANAGE_KEY) as client,
    ):
        show = server.serve("/show.mp3", whole(encode(programme, "-compression_level 9 -f mp3")))
        client.add_stream(show, name="Show")
        wait_until(lambda: client.plays(stream_id=2).total == 2)
        yield SimpleNamespace(service=service, client=client, server=server, show=show)

"""What the tests of sources share: reading an address, and comparing what it gave."""

import shutil
import ssl
import subprocess

import numpy as np
import pytest
from scipy.signal import correlate, resample_poly

from fingerprint.audio.decoder import decode
from tasks.monitoring.audio.decoding import to_samples
from tasks.monitoring.audio.frames import pack, unpack
from tasks.monitoring.net.client import Client
from tasks.monitoring.sources.opening import arrivals_from
from tests.tasks.monitoring.material import SETTINGS


def arrivals_of(url, settings=SETTINGS):
    with Client(settings) as client:
        return list(arrivals_from(client, url))


def frames_from(url, settings=SETTINGS):
    return [frame for arrival in arrivals_of(url, settings) for frame in arrival.frames]


def assert_sounds_like(frames, *items):
    """Each second is the programme's, at the right time but for the encoders' delays."""
    heard = to_samples(unpack(pack(frames)))
    true = decode(np.concatenate([item.samples for item in items]), sample_rate=16_000).samples
    room = 1400 * len(items)
    assert len(heard) == pytest.approx(len(true), abs=room)
    for start in range(2000, len(true) - 6000, 8000):
        part, around = true[start : start + 2000], heard[start - 1000 : start + 2000 + room]
        part, around = resample_poly(part, 4, 1), resample_poly(around, 4, 1)
        energies = correlate(around**2, np.ones(len(part)), "valid") * (part @ part)
        assert (correlate(around, part, "valid") / np.sqrt(energies)).max() > 0.95


def with_tls(server, folder):
    """Gives the server a certificate for localhost. Returns a client's context that trusts it."""
    if not shutil.which("openssl"):
        pytest.skip("needs Debian's package openssl")
    command = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=localhost -keyout key -out cert"
    command += " -addext subjectAltName=DNS:localhost"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "cert", folder / "key")
    server.http.socket = context.wrap_socket(server.http.socket, server_side=True)
    return ssl.create_default_context(cafile=folder / "cert")

"""Truncations and bit flips of every format, under a cap on memory and time.

For a longer run: FUZZ_FILES=4000 pytest -s --timeout 0 tests/faults/test_damaged_files.py
"""

import os
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from fingerprint import Catalog
from tests.fingerprint.audio.encoding import FORMATS, days_of_silence, sample_file
from tests.service import Service, code_of, found, music

FILES = int(os.environ.get("FUZZ_FILES", 300))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    caps = {"max_worker_memory_mb": 1024, "stall_timeout_s": 60, "max_attempts": 1}
    with Service(tmp_path_factory.mktemp("fuzz"), engines="quad", **caps) as service:
        service.add(music(1, 30))
        yield service


def damaged(seed):
    rng = random.Random(seed)
    data = bytearray(sample_file(list(FORMATS)[seed % len(FORMATS)], 1))
    # Headers are short, and are where damage does the most.
    reach = min(len(data), rng.choice([64, 256, 2048, len(data)]))
    if rng.random() < 0.3:
        return bytes(data[: rng.randrange(1, rng.choice([reach, len(data)]))])
    for _ in range(rng.choice([1, 2, 8, 64])):
        data[rng.randrange(reach)] ^= 1 << rng.randrange(8)
    return bytes(data)


def test_damaged_files_neither_hang_nor_crash_a_worker(service):
    def outcome(seed):
        kind = random.Random(-seed).choices(["identify", "scan", "ingest"], [8, 1, 1])[0]
        job = service.ended(service.submit(kind, damaged(seed), wait=60))
        return code_of(job["error"]) if job["error"] else job["status"]

    pids = {each["pid"] for each in service.processes()}
    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(outcome, range(FILES)))
    print(Counter(outcomes))
    expected = ("succeeded", "unreadable-audio", "limit-exceeded")
    assert {seed: each for seed, each in enumerate(outcomes) if each not in expected} == {}
    assert min(outcomes.count("succeeded"), outcomes.count("unreadable-audio")) > FILES / 10
    assert {each["pid"] for each in service.processes()} == pids
    assert found(service.identify(music(1, 8))) == [1]
    assert Catalog(service.data).check() == []


@pytest.mark.parametrize("stated_frames", [None, 0, 8000])
@pytest.mark.parametrize("kind", ["identify", "scan", "ingest"])
def test_days_of_silence_are_refused_before_they_are_decoded(service, kind, stated_frames):
    job = service.ended(service.submit(kind, days_of_silence(3, stated_frames=stated_frames)))
    assert code_of(job["error"]) == "limit-exceeded"
    assert job["progress"] < 0.05

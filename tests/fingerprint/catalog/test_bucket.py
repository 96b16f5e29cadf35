"""What only a bucket has: a cache, a network that fails, and writers that share no lock."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from fingerprint import Catalog, CatalogError, InvalidArgumentError
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog import commits, folder, policy, segment
from fingerprint.catalog.bucket import access, lease, relay
from fingerprint.catalog.bucket.access import Bucket
from fingerprint.catalog.location import location_of
from fingerprint.catalog.merger import Merger
from fingerprint.catalog.store import Store
from fingerprint.errors import BucketUnavailableError
from fingerprint.signal.synthesis import synthesize_music
from tests.bucket import BUCKET, Proxy, own_seaweed, point_at, seaweed
from tests.fingerprint.catalog import made_up
from tests.samples import encode


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(access, "_PATIENCE_S", 0)


@pytest.fixture
def writer(url, tmp_path):
    """A node of its own, which never goes through the proxy."""
    return made_up.new_store(url, cache=tmp_path / "writer")


@pytest.fixture(scope="module")
def shared_proxy():
    with Proxy(seaweed()) as proxy:
        yield proxy


@pytest.fixture
def proxy(shared_proxy, writer, monkeypatch):
    point_at(monkeypatch, shared_proxy)
    shared_proxy.fault = None
    shared_proxy.requests.clear()
    return shared_proxy


def commits_manifest(request):
    return request.method == "PUT" and request.path.endswith("manifest.json")


def copies(store):
    return sorted(store.storage.segments.glob("*.seg"))


def holds(store, seeds, most_rows=40):
    made_up.assert_holds(store.snapshot(), {"quad": seeds, "philips": seeds}, most_rows)


def sweep(store):
    with store.writing():
        store.sweep(thorough=True)


def test_a_warm_reader_makes_one_request_and_sees_every_commit(url, writer, proxy):
    reader = Store(url, read_only=True)
    for seed in range(2):
        made_up.add(writer, seed)
        holds(reader, {each + 1: each for each in range(seed + 1)})
    proxy.requests.clear()
    for store in (reader, Store(url, read_only=True)):
        holds(store, {1: 0, 2: 1})
    assert all(each.path.endswith("manifest.json") for each in proxy.requests)
    assert proxy.requests[0].answer_bytes == 0 < proxy.requests[1].answer_bytes
    commits.remove_tracks(writer, [1])
    holds(reader, {2: 1})


def test_listing_editing_and_removing_download_no_fingerprints(url, writer, proxy):
    for first in range(0, 20, 4):
        made_up.add_together(writer, range(first, first + 4), most_rows=20_000)
    with Catalog(url) as catalog:
        for take in range(12):
            catalog.update(1 + take, metadata={"take": take})
        catalog.remove(*range(13, 20))
        assert catalog.tracks(search="track").total == 13
    stats = catalog.stats()
    assert stats.segments < 4 + 6, "the edits were not merged"
    of_segments = [each for each in proxy.requests if each.path.endswith(".seg")]
    assert sum(each.answer_bytes for each in of_segments) < 20_000 < stats.size_bytes / 200


def test_a_cache_holds_only_the_catalog_s_present_segments(url, writer):
    reader = Store(url, read_only=True)
    for seed in range(4):
        made_up.add(writer, seed)
    old = reader.snapshot()
    assert len(copies(reader)) == 4
    Merger(writer).merge(wait=True)
    (merged,) = reader.snapshot().manifest.segments
    assert [each.name for each in copies(reader)] == [merged.name]
    seeds = {each + 1: each for each in range(4)}
    made_up.assert_holds(old, {"quad": seeds, "philips": seeds})


def test_a_node_that_only_adds_and_merges_keeps_no_large_segment(url, writer, monkeypatch):
    monkeypatch.setattr(policy, "SMALL_BYTES", 100_000)
    for first in (0, 4):
        made_up.add_together(writer, range(first, first + 4), most_rows=20_000)
    assert Merger(writer).merge(wait=True)
    (copy,) = copies(writer)
    assert copy.stat().st_blocks * 512 < copy.stat().st_size / 20
    holds(Store(url), {each + 1: each for each in range(8)}, 20_000)


def overwrite(path, start):
    with path.open("r+b") as file:
        file.seek(start, os.SEEK_END if start < 0 else os.SEEK_SET)
        file.write(b"\xff" * 600)


def rot(path):
    before = path.stat()
    overwrite(path, 1000)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


HARMS = {
    "start": lambda path: overwrite(path, 0),
    "middle": lambda path: overwrite(path, 1000),
    "end": lambda path: overwrite(path, -600),
    "cut": lambda path: os.truncate(path, 99),
    "deleted": lambda path: shutil.rmtree(path.parent.parent),
    "silent": rot,
}


@pytest.mark.parametrize("shard", [None, (1, 1)])
@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_copy_is_fetched_again(url, writer, tmp_path, harm, shard):
    made_up.add_together(writer, range(3))
    reader = Catalog(url, read_only=True, shard=shard)._store
    for fresh in (True, harm == "silent"):
        holds(reader, {1: 0, 2: 1, 3: 2})
        (copy,) = (tmp_path / "cache").rglob("shard*/*/*.seg" if shard else "*.seg")
        sound = copy.read_bytes()
        HARMS[harm](copy)
        if fresh:
            reader = Catalog(url, read_only=True, shard=shard)._store
    holds(reader, {1: 0, 2: 1, 3: 2})
    assert shard or copy.read_bytes() == sound


def test_a_large_copy_that_rots_is_mended_before_a_match_counts(url, writer, monkeypatch):
    monkeypatch.setattr(segment, "VERIFIED_AT_ONCE_BYTES", 0)
    made_up.add(writer, 0, "quad", most_rows=1000)
    Store(url).snapshot().tables("quad")
    rot(*copies(Store(url)))
    rows = Store(url).snapshot().rows(1, "quad")
    assert rows.tolist() == made_up.fingerprint(0, "quad", 1000).rows.tolist()


def test_forks_that_share_a_cache_download_a_segment_once(url, writer, proxy):
    made_up.add_together(writer, range(4), most_rows=60_000)
    reader = Store(url, read_only=True)
    size = reader.snapshot().stats().size_bytes
    seeds = {each + 1: each for each in range(4)}
    processes = [made_up.start(holds, reader, seeds, 60_000) for _ in range(3)]
    assert [made_up.finish(each) for each in processes] == [0, 0, 0]
    assert size < sum(each.answer_bytes for each in proxy.requests) < 1.1 * size


@pytest.mark.parametrize("overtaken", [False, True])
@pytest.mark.parametrize("lost", ["request", "answer"])
def test_a_commit_whose_answer_is_lost_counts_once(url, writer, proxy, lost, overtaken):
    made_up.add_together(writer, [0, 1])
    store, seeds = Store(url), iter([5, 6])

    def lose_one(request):
        if commits_manifest(request):
            proxy.fault, request.lost = None, lost
            if overtaken and lost == "answer":
                request.then = lambda: made_up.add(writer, next(seeds))
            elif overtaken:
                made_up.add(writer, next(seeds))

    proxy.fault = lose_one
    track, created = commits.add_track(store, made_up.track(2), made_up.PARAMETERS)
    proxy.fault = lose_one
    commits.remove_tracks(store, [1])
    found = made_up.assert_sound(Catalog(url))
    assert created and found[track.file_id] == 2
    assert sorted(found.values()) == ([1, 2, 5, 6] if overtaken else [1, 2])
    assert store.manifest().version == 3 + 2 * overtaken


def test_a_store_that_goes_silent_during_a_commit_says_so_and_loses_nothing(url, writer, proxy):
    store = Store(url)

    def go_silent(request):
        if commits_manifest(request):
            request.lost = "answer"
            proxy.fault = lambda later: setattr(later, "lost", "request")

    proxy.fault = go_silent
    with pytest.raises(BucketUnavailableError, match=f"{url}.*safe to repeat"):
        made_up.add(store, 0)
    proxy.fault = None
    assert made_up.add(store, 0) == 1
    assert made_up.assert_sound(Catalog(url)) == {1: 0}


def test_a_slow_store_is_given_up_on(url, proxy, monkeypatch):
    monkeypatch.setenv("AWS_TIMEOUT", "100ms")
    proxy.fault = lambda request: setattr(request, "lost", "stalled")
    with pytest.raises(BucketUnavailableError, match=f"{url}.*in time"):
        Catalog(url, read_only=True)


def test_a_store_that_is_killed_is_named_and_has_every_commit_when_it_is_back(
    tmp_path, monkeypatch
):
    with own_seaweed(tmp_path / "server") as server:
        point_at(monkeypatch, server)
        url = f"s3://{BUCKET}"
        store, catalog = made_up.new_store(url, tmp_path / "a"), Catalog(url, cache=tmp_path / "b")
        made_up.add_together(store, [0, 1])
        server.kill()
        for call in (lambda: made_up.add(store, 2), catalog.tracks, catalog.check):
            with pytest.raises(BucketUnavailableError, match=f"{url}.*Connection refused"):
                call()
        server.start()
        assert made_up.add(store, 2) == 3
        assert (catalog.stats().tracks, catalog.check()) == (3, [])


@pytest.mark.parametrize("header", ["if-match", "if-none-match"])
def test_a_store_that_ignores_conditions_is_refused_at_the_start(url, proxy, header):
    def ignore(request):
        if request.method == "PUT" and header in {name.lower() for name in request.headers}:
            request.pretended = True

    proxy.fault = ignore
    for refused in (
        lambda: Catalog(f"{url}-new"),
        lambda: Catalog(url, read_only=True).backup(f"{url}-new"),
    ):
        with pytest.raises(CatalogError, match="ignores conditional writes"):
            refused()
    proxy.fault = None
    assert made_up.stored_files(f"{url}-new") == {}


def test_wrong_settings_are_named(url, writer, monkeypatch):
    for read_only in (False, True):
        with pytest.raises(CatalogError, match="no bucket absent"):
            Catalog("s3://absent/music", read_only=read_only)
    with pytest.raises(CatalogError, match=f"no catalog in {url}/below"):
        Catalog(f"{url}/below", read_only=True)
    with pytest.raises(CatalogError, match=r"keep a c.* in /dev/null"):
        made_up.add(Store(url, cache="/dev/null"), 0)
    for name, value, cause in [
        ("AWS_SECRET_ACCESS_KEY", "wrong", "SignatureDoesNotMatch"),
        ("AWS_ALLOW_HTTP", "false", "AWS_ALLOW_HTTP"),
    ]:
        point_at(monkeypatch, seaweed(), **{name: value})
        with pytest.raises(CatalogError, match=cause):
            Catalog(url)
    monkeypatch.setattr(access, "find_spec", lambda name: None)
    with pytest.raises(CatalogError, match=r"quadprint\[s3\]"):
        Catalog(url)


def test_a_url_is_read_as_people_write_it():
    for written in ("s3://b/a/c", "S3://b//a/c/", Path("s3://b/a/c")):
        assert location_of(written) == "s3://b/a/c"
    assert location_of("./s3/b") == Path("s3/b")
    for wrong in ("s3://", "s3://key:secret@host/b", "s3://b/../c", "gs://b", "https://host/b"):
        with pytest.raises(InvalidArgumentError) as caught:
            location_of(wrong)
        assert "secret@" not in str(caught.value)


def test_a_prefix_may_hold_any_text_and_other_objects_are_left_alone(url, tmp_path):
    url = f"{url}/Füße & 100% #1"
    (tmp_path / "notes").write_text("ours")
    store = made_up.new_store(url)
    for seed in range(2):
        made_up.add(store, seed)
    Catalog(url).merge()
    made_up.assert_tidy(Catalog(url))
    Bucket(url).upload("segments/notes.txt", tmp_path / "notes")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folder, "KEEP_REPLACED_S", -1)
        sweep(store), sweep(store)
    assert Bucket(url).get("segments/notes.txt").data == b"ours"
    assert made_up.assert_sound(Catalog(url)) == {1: 0, 2: 1}


@pytest.mark.parametrize("change", ["add", "merge"])
def test_a_writer_that_sleeps_through_a_sweep_never_commits_a_deleted_segment(
    url, writer, proxy, monkeypatch, change
):
    monkeypatch.setattr(folder, "KEEP_REPLACED_S", -1)
    for seed in range(2):
        made_up.add(writer, seed)

    def sweep_first(request):
        if commits_manifest(request):
            proxy.fault = None
            sweep(writer), sweep(writer)

    proxy.fault = sweep_first
    made_up.add(Store(url), 2) if change == "add" else Catalog(url).merge()
    assert (
        len([each for each in proxy.requests if each.method == "PUT" and ".seg" in each.path]) == 2
    )
    assert len(made_up.assert_sound(Catalog(url))) == (3 if change == "add" else 2)


def test_two_nodes_that_merge_the_same_segments_keep_one_result(url, writer):
    for seed in range(3):
        made_up.add(writer, seed)
    late = Store(url)
    inputs = late.snapshot().segments
    Merger(writer).merge(wait=True)
    Merger(late).merge_now(inputs, "small")
    assert made_up.assert_sound(Catalog(url)) == {1: 0, 2: 1, 3: 2}
    made_up.assert_tidy(Catalog(url))


def test_a_dead_node_s_lease_runs_out(url, writer, monkeypatch):
    for seed in range(2):
        made_up.add(writer, seed)

    def die_merging():
        with writer.storage.lock("small"):
            os._exit(0)

    assert made_up.finish(made_up.start(die_merging)) == 0
    assert not Catalog(url).merge()
    monkeypatch.setattr(lease, "LEASE_S", 0.5)
    assert Catalog(url).merge(wait=True)


def test_a_backup_outlasts_the_segments_that_it_began_with(url, writer, proxy, tmp_path):
    for seed in range(3):
        made_up.add(writer, seed)
    catalog = Catalog(url, read_only=True)
    last = catalog._store.snapshot().segments[-1].entry.name

    def merge_away(request):
        if request.path.endswith(last):
            proxy.fault = None
            Merger(writer).merge(wait=True)
            made_up.assert_tidy(catalog)

    proxy.fault = merge_away
    catalog.backup(tmp_path / "copy")
    assert made_up.assert_sound(Catalog(tmp_path / "copy")) == {1: 0, 2: 1, 3: 2}
    assert made_up.stored_files(tmp_path / "copy") == made_up.stored_files(url)


def test_an_agent_that_is_killed_is_replaced(url, writer):
    agent = psutil.Process(relay.relay()._agent.pid)
    agent.kill()
    agent.wait()
    assert made_up.add(writer, 0) == 1


def test_the_commands_work_on_a_bucket_and_back_it_up_both_ways(url, tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "api.cli", *words, "--json", "--cache", "copies"]
        done = subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE)
        return [json.loads(line) for line in done.stdout.splitlines()]

    for seed in (1, 2):
        music = synthesize_music(seed, 10, 2 * SAMPLE_RATE)
        (tmp_path / f"{seed}.wav").write_bytes(encode(music, "wav"))
    added = run("add", "1.wav", "2.wav", "--engines", "quad", "--data", url)
    run("backup", "--data", url, "folder")
    assert run("backup", "--data", "folder", f"{url}-2")[0]["destination"] == f"{url}-2"
    answers = run("identify", "1.wav", "2.wav", "--data", f"{url}-2")
    assert [each["matches"][0]["file_id"] for each in answers] == [e["file_id"] for e in added]
    assert run("check", "--data", f"{url}-2") == [{"ok": True, "problems": []}]
    assert list((tmp_path / "copies").rglob("*.seg")) and not (tmp_path / "s3:").exists()

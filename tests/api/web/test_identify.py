"""Identifying clips on the page."""

import re
import subprocess

import numpy as np
from playwright.sync_api import expect

from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.synthesis import synthesize_music
from tests.api.web.steps import assert_plain, choose, drop, on_both_screens, press, upload
from tests.samples import SEEDS, sample_files
from tests.service import music, wav

BATTLE = SEEDS["battle.ogg"]


def test_a_dropped_clip_is_named_in_plain_words_with_its_evidence(page, tmp_path):
    (tmp_path / "clip.mp3").write_bytes(sample_files()["clip.mp3"])
    page.goto("/")
    drop(page, tmp_path / "clip.mp3")
    expect(page.locator(".verdict h2")).to_have_text("0:12 into Battle, 8% faster, same pitch")
    expect(page.locator(".certainty strong")).to_have_text("Sure")
    hits, misses = (page.locator(f".plot .{kind} > svg").count() for kind in ("hits", "misses"))
    assert hits > max(misses, 20)
    assert page.locator(".plot img").evaluate("image => image.decode().then(() => image.width)")
    page.get_by_label(f"{hits} found").uncheck()
    expect(page.locator(".plot .hits")).to_have_css("opacity", "0")


def test_a_match_is_sure_from_the_library_s_score_unless_it_is_uncertain(page):
    page.goto("/")
    matches = [{"score": 0.89}, {"score": 0.9}, {"score": 1, "uncertain": True}]
    words = page.evaluate(
        "async (all) => all.map((await import('./assets/parts/matches/doubts.js')).certaintyOf)",
        matches,
    )
    assert words == ["Likely", "Sure", "Uncertain"]


def test_a_recording_from_the_microphone_is_identified(page):
    page.goto("/")
    # The page itself presses Stop, because a slow test could come after the recording has ended.
    page.locator("#record").evaluate(
        """button => new MutationObserver((changes, observer) => {
            if (!/Stop .[1-6] s/.test(button.textContent)) return;
            observer.disconnect();
            button.click();
        }).observe(button, { childList: true, subtree: true })"""
    )
    press(page, "Record")
    expect(page.locator(".verdict h2")).to_contain_text("into Battle")
    expect(page.locator("#record")).to_have_text("Record")


@on_both_screens
def test_each_kind_of_failure_says_in_plain_words_what_happened(page, expected_errors):
    expected_errors.append("422")
    page.goto("/")
    card = page.locator(".card:visible").first
    for file, words in (
        (upload("new.flac"), "No match"),
        (upload("tracks.csv"), "The file is not audio"),
        (upload("empty.mp3", b""), "The file is empty."),
        (upload("mix.mp3"), "A long recording needs a scan."),
    ):
        choose(page, "Choose a clip", file)
        expect(card).to_contain_text(words)
        assert_plain(card)
    press(page, "Scan it instead")
    expect(page.get_by_role("heading", name="2 plays of 2 tracks in 0:50")).to_be_visible()


@on_both_screens
def test_twenty_clips_are_a_summary_whose_lines_open(page):
    page.goto("/")
    clips = [upload(f"clip {n}.wav", music(BATTLE, 4, start_s=n)) for n in range(18)]
    choose(page, "Choose a clip", [*clips, upload("other.wav", music(77, 3)), upload("tracks.csv")])
    expect(page.get_by_role("status")).to_have_text("18 with a match, 1 without a match, 1 failed")
    assert page.evaluate("document.documentElement.scrollHeight") < 1600
    page.get_by_text("clip 7.wav").click()
    expect(page.locator(".verdict h2")).to_contain_text("0:07 into Battle")
    expect(page.locator(".plot")).to_have_count(1)


@on_both_screens
def test_tracks_that_fit_equally_well_are_both_named_and_the_match_is_uncertain(page, service):
    shared = synthesize_music(60, 15, SAMPLE_RATE)
    for seed, name in ((61, "Monday.wav"), (62, "Friday.wav")):
        service.add(
            wav(np.concatenate([shared, synthesize_music(seed, 4, SAMPLE_RATE)])), name=name
        )
    clip = upload("advert.wav", wav(shared[: 10 * SAMPLE_RATE]))
    page.goto("/")
    choose(page, "Choose a clip", clip)
    expect(page.locator(".certainty strong")).to_have_text("Uncertain")
    other = page.locator(".others .title").inner_text()
    expect(page.locator(".card .notice")).to_contain_text(f"This sound fits {other}")
    page.get_by_role("link", name="Scan").click()
    choose(page, "Choose a recording", clip)
    expect(page.locator(".plays .badge")).to_have_text(["Uncertain", "Uncertain"])
    expect(page.locator("#scan-view h2")).to_have_text("1 play of 2 tracks in 0:10, 1 uncertain")


@on_both_screens
def test_a_track_that_is_interrupted_shows_its_stretches_and_the_time_heard(page):
    track, advert = (synthesize_music(seed, 30, SAMPLE_RATE) for seed in (BATTLE, 63))
    parts = track[: 15 * SAMPLE_RATE], advert[: 10 * SAMPLE_RATE], track[15 * SAMPLE_RATE :]
    episode = upload("episode.wav", wav(np.concatenate(parts)))
    heard = re.compile(r"0:(29|30|31)")
    page.goto("/")
    choose(page, "Choose a clip", episode)
    expect(page.locator(".stretches li")).to_have_count(2)
    expect(page.locator(".facts div", has_text="Heard for")).to_contain_text(heard)
    page.get_by_role("link", name="Scan").click()
    choose(page, "Choose a recording", episode)
    expect(page.locator(".segment")).to_have_text(["Battle", "Battle"])


def test_another_audio_track_is_offered_in_the_page_s_words_and_can_be_chosen(page, tmp_path):
    for name, seed in (("speech.wav", 64), ("music.wav", BATTLE)):
        (tmp_path / name).write_bytes(music(seed, 6))
    command = "ffmpeg -v error -i speech.wav -i music.wav -map 0 -map 1 -c:a flac film.mkv"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    page.goto("/")
    choose(page, "Choose a clip", tmp_path / "film.mkv")
    expect(page.locator(".card .notice")).to_contain_text("Set the option “Audio track” to 2")
    page.get_by_label("Audio track").select_option("2")
    choose(page, "Choose a clip", tmp_path / "film.mkv")
    expect(page.locator(".verdict h2")).to_contain_text("into Battle")

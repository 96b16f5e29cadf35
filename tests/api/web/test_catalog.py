"""Adding, editing and removing tracks on the page."""

import json
import re

import pytest
from playwright.sync_api import expect

from fingerprint import Catalog
from fingerprint.signal.synthesis import synthesize_music
from tests.api.web.steps import MARKUP, choose, confirm, drop, hold, on_both_screens, press, upload
from tests.samples import RATE, SEEDS, encode, sample_files
from tests.service import music, wait_until


def track_of(service, file_id):
    return service.http.get(f"/v1/tracks/{file_id}").json()


@pytest.fixture(scope="module")
def fifty_intros(shared_service):
    """Tracks that all have one title."""
    with Catalog(shared_service.data) as catalog:
        file_ids = [
            catalog.add(
                music(200 + n, 1), name=f"disc {n}.wav", metadata={"title": "Intro"}
            ).file_id
            for n in range(50)
        ]
        yield file_ids
        catalog.remove(*(each.file_id for each in catalog.tracks(search="disc").tracks))


def test_a_dropped_folder_is_added_searched_and_pruned(page, service, tmp_path):
    (tmp_path / "disc").mkdir()
    (tmp_path / "live one.wav").write_bytes(music(31, 12))
    (tmp_path / "disc/live two.wav").write_bytes(music(32, 12))
    (tmp_path / "disc/again.ogg").write_bytes(sample_files()["music/battle.ogg"])
    (tmp_path / "broken.mp3").write_text("not music at all")
    (tmp_path / "cover.jpg").write_text("a picture")
    (tmp_path / "live one.WVC").write_text("corrections")
    (tmp_path / "Icon\r").touch()
    page.goto("/#catalog")
    expect(page.locator(".tracks")).to_be_visible()
    drop(page, tmp_path)
    summary = "Added 2 tracks, 1 already there, 1 failed, 3 skipped as not audio."
    expect(page.locator(".batch strong")).to_have_text(summary)
    expect(page.locator(".remarks")).to_contain_text("broken.mp3 The file is not audio")
    page.get_by_role("searchbox").fill("LIVE")
    expect(page.locator(".count")).to_have_text("2 tracks, newest first")
    page.get_by_label("Select all shown").check()
    press(page, "Remove 2 tracks")
    confirm(page, "Remove")
    expect(page.get_by_text("No track matches")).to_be_visible()
    assert service.http.get("/v1/tracks?search=live").json()["total"] == 0


def test_a_track_is_edited_by_keyboard_and_markup_stays_text(page, service):
    kept = {"id": 2**60 + 1, "artist": ["A", "B"]}
    metadata = json.dumps({"album": "Old", "rights": {"us": 1, "eu": 2}, **kept})
    file_id = service.add(music(33, 20), name="plain.wav", metadata=metadata)["file_id"]
    page.goto("/#catalog")
    page.get_by_role("button", name="Edit plain.wav").press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.type(MARKUP)
    page.get_by_label("Album").clear()
    others = page.get_by_label("As a JSON object")
    text = others.input_value()
    others.fill("{")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("not valid JSON")
    others.fill(text.replace('"us": 1,', ""))
    page.get_by_label("Album").press("Enter")
    expect(page.locator("td .title").first).to_have_text(MARKUP)
    expect(page.get_by_role("button", name=f"Edit {MARKUP}")).to_be_focused()
    stored = service.http.get(f"/v1/tracks/{file_id}").json()["metadata"]
    assert stored == {"title": MARKUP, "rights": {"eu": 2}, **kept}

    for view, button in (("Identify", "Choose a clip"), ("Scan", "Choose a recording")):
        page.get_by_role("link", name=view, exact=True).press("Enter")
        choose(page, button, upload(MARKUP, music(33, 20)))
        expect(page.locator(".card:visible .title").first).to_have_text(MARKUP)
    page.get_by_role("link", name="Activity").press("Enter")
    expect(page.locator(".jobs .title").first).to_have_text(MARKUP)
    assert page.locator("main b, main img[src=x]").count() == 0

    page.get_by_role("link", name="Catalog").press("Enter")
    page.get_by_role("button", name=f"Remove {MARKUP}").press("Enter")
    expect(page.get_by_role("dialog").get_by_role("heading")).to_have_text(f"Remove {MARKUP}?")
    confirm(page, "Remove")
    wait_until(lambda: service.http.get(f"/v1/tracks/{file_id}").status_code == 404)


@on_both_screens
def test_audio_is_replaced_only_on_one_track_and_after_a_question(page, service):
    file_id = service.add(music(34, 12), name="track4.wav", metadata='{"title": "Spot"}')["file_id"]
    page.goto("/#catalog")
    press(page, "Edit Spot")
    choose(page, "Replace the audio…", upload("new mix.wav", music(35, 15)))
    question = f"new mix.wav will take the place of Spot (track4.wav, track {file_id})"
    expect(page.get_by_role("dialog")).to_contain_text(question)
    assert track_of(service, file_id)["duration"] == 12
    confirm(page, "Replace")
    expect(page.locator(".batch strong")).to_have_text("Replaced the audio of 1 track.")

    choose(page, "Add files", upload("track4.wav", music(36, 11)))
    expect(page.locator(".batch strong").first).to_have_text("Added 1 track.")
    assert track_of(service, file_id)["duration"] == 15


@on_both_screens
def test_a_track_that_sounds_like_another_is_pointed_out_and_can_be_taken_back(page, service):
    flac = encode(synthesize_music(SEEDS["battle.ogg"], 40, RATE), "again.flac")
    page.goto("/#catalog")
    choose(page, "Add files", upload("again.flac", flac))
    expect(page.locator(".batch strong")).to_have_text("Added 1 track.")
    expect(page.locator(".remarks .warning")).to_contain_text("sounds like track 1, 'battle.ogg'")
    press(page, "Remove the new track")
    confirm(page, "Remove")
    expect(page.locator(".remarks")).to_contain_text("The new track has been removed.")
    assert service.http.get("/v1/tracks?search=again").json()["total"] == 0


@on_both_screens
def test_after_a_stop_the_summary_and_the_list_agree_with_the_catalog(page, service):
    page.goto("/#catalog")
    held = hold(page, "GET", "**/v1/jobs/*")
    choose(page, "Add files", [upload(f"stop {n}.wav", music(300 + n, 1)) for n in range(56)])
    # These tracks are in the catalog, and the page has not been told yet.
    wait_until(lambda: page.evaluate("1") and len(held.routes) == 4)
    wait_until(lambda: service.http.get("/v1/tracks?search=stop").json()["total"] >= 4)
    press(page, "Stop")
    held.release()
    expect(page.locator(".batch strong")).to_contain_text("not added")
    added = service.http.get("/v1/tracks?search=stop").json()["total"]
    summary = f"Added {added} tracks, {56 - added} not added."
    expect(page.locator(".batch strong")).to_have_text(summary)
    expect(page.locator(".tracks .title", has_text="stop")).to_have_count(added)
    jobs = service.http.get("/v1/jobs?kind=ingest").json()["jobs"]
    assert all(job["finished_at"] for job in jobs)


def test_a_stop_cuts_off_a_slow_upload_and_the_rest_can_be_added_later(page, service):
    page.goto("/#catalog")
    expect(page.locator(".tracks")).to_be_visible()
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    speed = {"offline": False, "latency": 0, "downloadThroughput": -1}
    network.send("Network.emulateNetworkConditions", speed | {"uploadThroughput": 500})
    choose(page, "Add files", upload("large.wav", music(40, 11)))
    press(page, "Stop")
    expect(page.locator(".batch strong")).to_have_text("Added 0 tracks, 1 not added.")
    assert service.http.get("/v1/tracks?search=large").json()["total"] == 0
    network.send("Network.emulateNetworkConditions", speed | {"uploadThroughput": -1})
    press(page, "Add the rest")
    expect(page.locator(".batch strong")).to_have_text("Added 1 track.")


@on_both_screens
def test_an_edit_leaves_what_another_tab_changed(page, service):
    file_id = service.add(music(37, 3), name="old.wav", metadata='{"album": " A "}')["file_id"]
    tabs = page, page.context.new_page()
    for tab in tabs:
        tab.goto("/#catalog")
        press(tab, "Edit old.wav")
    for tab, label, value in ((tabs[1], "Name", "new.wav"), (page, "Artist", "Someone")):
        tab.get_by_role("dialog").get_by_label(label, exact=True).fill(value)
        with tab.expect_response(lambda answer: answer.request.method == "PATCH") as saved:
            press(tab, "Save")
    assert saved.value.request.post_data_json == {"metadata": {"artist": "Someone"}}
    track = track_of(service, file_id)
    assert (track["name"], track["metadata"]) == ("new.wav", {"album": " A ", "artist": "Someone"})


@on_both_screens
def test_a_slow_save_shows_and_its_answer_leaves_another_dialog_alone(page, service):
    service.add(music(38, 3), name="slow.wav")
    page.goto("/#catalog")
    held = hold(page, "PATCH", "**/v1/tracks/*")
    press(page, "Edit slow.wav")
    page.get_by_role("dialog").get_by_label("Title").fill("Later")
    press(page, "Save")
    expect(page.get_by_role("button", name="Saving…")).to_be_visible()
    confirm(page, "Close")
    press(page, "Edit Battle")
    held.release()
    expect(page.locator(".toast")).to_contain_text("Saved Later.")
    expect(page.get_by_role("dialog").get_by_label("Title")).to_have_value("Battle")


@on_both_screens
def test_actions_and_errors_appear_where_the_user_is(fifty_intros, page, expected_errors):
    expected_errors.append("ERR_FAILED")
    page.goto("/#catalog")
    rows = page.locator(".tracks tbody tr")
    expect(rows).to_have_count(50)
    assert len(set(rows.locator("td.track").all_inner_texts())) == 50
    rows.nth(12).get_by_role("checkbox").check()
    expect(page.get_by_role("button", name="Remove 1 track")).to_be_in_viewport(ratio=1)
    press(page, "Remove 1 track")
    named = f"Intro (disc 37.wav, track {fifty_intros[37]})"
    expect(page.get_by_role("dialog")).to_contain_text(named)
    page.route("**/v1/tracks/*", lambda route: route.abort())
    confirm(page, "Remove")
    expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("alert")).to_have_text("The service does not answer.")


@on_both_screens
def test_a_track_that_is_added_to_a_long_catalog_is_shown(fifty_intros, page):
    page.goto("/#catalog?search=intro")
    expect(page.locator(".count")).to_contain_text("50 tracks")
    choose(page, "Add files", upload("latest.wav", music(39, 11)))
    first = page.locator(".tracks tbody tr").first
    expect(first).to_contain_text(re.compile(r"latest\.wav New"))
    expect(first).to_be_in_viewport()
    press(page, "Show more")
    expect(page.locator(".tracks .title").last).to_have_text("Battle")

import csv
import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.samples import SEEDS, sample_files
from tests.service import Service, music, wait_until

MARKUP = '<img src=x onerror="document.title=1"><b>Bold</b> & co'


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), engines="quad", max_identify_s=30) as running:
        for name in SEEDS:
            metadata = json.dumps({"title": name.partition(".")[0].title()})
            running.add(sample_files()[f"music/{name}"], name=name, metadata=metadata)
        yield running


def upload(name, content=None):
    return {"name": name, "mimeType": "", "buffer": content or sample_files()[name]}


def press(page, name, **options):
    page.get_by_role("button", name=name, exact=True, **options).click()


def choose(page, button, files):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(files)


def drop(page, *paths):
    """Drags from outside the browser, as a file manager does."""
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 250, "data": data})


def fits_a_phone(page):
    page.set_viewport_size({"width": 340, "height": 700})
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_dropped_clip_is_named_in_plain_words_with_its_evidence(page, tmp_path):
    (tmp_path / "clip.mp3").write_bytes(sample_files()["clip.mp3"])
    page.goto("/")
    drop(page, tmp_path / "clip.mp3")
    expect(page.locator(".verdict h2")).to_have_text("0:12 into Battle, 8% faster, same pitch")
    hits, misses = (page.locator(f".plot .{kind} > svg").count() for kind in ("hits", "misses"))
    assert hits > max(misses, 20)
    assert page.locator(".plot img").evaluate("image => image.decode().then(() => image.width)")
    page.get_by_label(f"{hits} found").uncheck()
    expect(page.locator(".plot .hits")).to_have_css("opacity", "0")
    assert fits_a_phone(page)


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


def test_each_kind_of_failure_says_what_happened_and_what_to_do(page):
    page.goto("/")
    files = [upload("new.flac"), upload("tracks.csv"), upload("mix.mp3")]
    choose(page, "Choose a clip", files)
    cards = page.locator("#answers .card")
    expect(cards.nth(0)).to_contain_text("No match")
    expect(cards.nth(1).get_by_role("alert")).to_contain_text("not audio")
    press(page, "Scan it instead")
    expect(page.get_by_role("heading", name="2 plays of 2 tracks in 0:50")).to_be_visible()


def test_a_scan_is_a_timeline_that_plays_and_downloads(page):
    page.goto("/#scan")
    choose(page, "Choose a recording", upload("mix.mp3"))
    expect(page.locator(".segment")).to_have_text(["Battle", "Nocturne"])
    page.locator(".segment").nth(1).click()
    expect(page.locator("tr.playing")).to_contain_text("Nocturne")
    assert page.locator("audio").evaluate(
        "a => a.played.length ? a.played.start(0) : a.currentTime"
    ) == pytest.approx(25, abs=2)
    expect(page.locator("audio")).to_have_js_property("paused", False)
    with page.expect_download() as download:
        press(page, "CSV")
    assert download.value.suggested_filename == "mix.csv"
    rows = csv.DictReader(Path(download.value.path()).read_text().splitlines())
    assert [row["title"] for row in rows] == ["Battle", "Nocturne"]
    assert fits_a_phone(page)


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
    drop(page, tmp_path)
    summary = "Added 2 tracks, 1 already there, 1 failed, 3 skipped as not audio."
    expect(page.locator(".batch strong")).to_have_text(summary)
    expect(page.locator(".remarks")).to_contain_text("broken.mp3 The file is not audio")
    page.get_by_role("searchbox").fill("LIVE")
    expect(page.locator("#track-count")).to_have_text("2 tracks")
    page.get_by_label("Select all shown").check()
    press(page, "Remove 2 tracks")
    press(page, "Remove")
    expect(page.get_by_text("No track matches")).to_be_visible()
    assert service.http.get("/v1/tracks?search=live").json()["total"] == 0


def test_a_track_s_audio_is_replaced_under_its_id_but_not_by_two_namesakes(page, service, tmp_path):
    file_id = service.add(music(34, 12), name="spot.wav")["file_id"]
    for seed, name in enumerate(("spot.wav", "a/intro.wav", "b/intro.wav"), 35):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(music(seed, 15))
    page.goto("/#catalog")
    page.get_by_label("Replace the audio of tracks with the same name").check()
    drop(page, tmp_path)
    expect(page.locator(".batch strong")).to_have_text("Added 0 tracks, 1 replaced, 2 failed.")
    expect(page.locator(".remarks")).to_contain_text("intro.wav Another file has this name too")
    assert service.http.get(f"/v1/tracks/{file_id}").json()["duration"] == 15
    service.http.delete(f"/v1/tracks/{file_id}")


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
    expect(page.locator("td .title").last).to_have_text(MARKUP)
    expect(page.get_by_role("button", name=f"Edit {MARKUP}")).to_be_focused()
    stored = service.http.get(f"/v1/tracks/{file_id}").json()["metadata"]
    assert stored == {"title": MARKUP, "rights": {"eu": 2}, **kept}
    assert fits_a_phone(page)

    for view, button in (("Identify", "Choose a clip"), ("Scan", "Choose a recording")):
        page.get_by_role("link", name=view).press("Enter")
        choose(page, button, upload(MARKUP, music(33, 20)))
        expect(page.locator(".card:visible .title").first).to_have_text(MARKUP)
    page.get_by_role("link", name="Activity").press("Enter")
    expect(page.locator(".jobs .title").first).to_have_text(MARKUP)
    assert page.locator("main b, main img[src=x]").count() == 0

    page.get_by_role("link", name="Catalog").press("Enter")
    page.set_viewport_size({"width": 1000, "height": 700})
    page.get_by_role("button", name=f"Remove {MARKUP}").press("Enter")
    expect(page.locator("#remove-title")).to_have_text(f"Remove {MARKUP}?")
    press(page, "Remove")
    wait_until(lambda: service.http.get(f"/v1/tracks/{file_id}").status_code == 404)


def test_workers_and_jobs_are_live(page, service):
    page.goto("/#activity")
    expect(page.locator(".node .badge")).to_have_text("ready")
    service.identify(music(34, 3), name="just now.wav")
    expect(page.get_by_role("row", name="just now.wav")).to_contain_text("succeeded")
    assert fits_a_phone(page)


def test_the_page_follows_light_and_dark(page):
    page.goto("/")
    lightness = []
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        lightness.append(int(re.search(r"\d+", colour)[0]))
    assert lightness[0] > 200 > 50 > lightness[1]


def test_the_api_docs_call_the_service(page):
    page.goto("/docs")
    page.locator(".opblock-summary-path[data-path='/v1/stats']").click()
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"size_bytes"')


def test_the_pages_allow_no_inline_code_and_serve_only_their_own_files(service):
    for path in ("/", "/docs"):
        policy = service.http.get(path).headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
    for name in ("..%2f__init__.py", "swagger-editor.js", "styles"):
        assert service.http.get(f"/assets/{name}").status_code == 404

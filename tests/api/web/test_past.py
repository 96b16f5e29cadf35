"""Loading recordings, naming a repeat and finding past plays on the page."""

from playwright.sync_api import expect

from tests.api.test_past import FILES, SONG
from tests.api.web.steps import confirm, fits_the_screen, press
from tests.service import wav


def test_recordings_give_a_repeat_to_name_and_a_new_track_its_past(page, service):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto("/#past")
    card = page.get_by_role("article", name="Load a recording")
    press(card, "New station")
    page.get_by_role("dialog").get_by_label("Name").fill("<b>Logger</b>")
    confirm(page, "Add station")
    expect(card.get_by_label("Station").locator("option:checked")).to_have_text("<b>Logger</b>")
    assert fits_the_screen(page)
    starts = ("2025-05-01T12:00", "2025-05-01T12:00:40", "2025-05-01T13:00")
    for (name, data), start in zip(FILES.items(), starts, strict=True):
        page.goto("/#past")
        file = {"name": name, "mimeType": "audio/wav", "buffer": data}
        card.get_by_label("File").set_input_files(file)
        card.get_by_label("It began at").fill(start)
        press(card, "Load")
        expect(page.get_by_role("article").last).to_contain_text("had not been heard before")

    page.goto("/#repeats")
    repeat = page.locator(".repeat")
    expect(repeat).to_contain_text("aired 3 times", timeout=60_000)
    repeat.get_by_text("When it aired").click()
    expect(repeat.get_by_role("listitem")).to_have_count(3)
    press(repeat, "Listen")
    expect(repeat.locator("audio")).to_be_visible()
    press(repeat, "Name")
    page.get_by_role("dialog").get_by_label("Name").fill("Advert")
    confirm(page, "Add track")
    expect(page.get_by_role("heading", name="Added 3 past plays.")).to_be_visible()

    job = service.http.post(
        "/v1/tracks?name=Song&engines=landmark&wait=60", content=wav(SONG)
    ).json()
    page.goto(f"/#job/{job['id']}")
    press(page, "Find past plays")
    expect(page.get_by_role("heading", name="Added 1 past play.")).to_be_visible()

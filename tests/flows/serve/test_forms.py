"""The served pages in Chromium. Runs are made here by the library, and in test_serve by Prefect."""

import pytest
from playwright.sync_api import expect

from cm_core.pipeline.ingest import store_events
from cm_core.report.site import write_site
from flows.serve.run_requests import RunRequests
from tests.browser import DESKTOP, PHONE, chromium, watched_page
from tests.flows.serve.logins import OPERATOR, TECHNICIAN
from tests.scenarios import at

NOTE = "<b>Crane</b> & crew booked\n</script> for Tuesday"
FITS = """() => [document.documentElement, document.querySelector("dialog")]
    .every((box) => box.scrollWidth <= box.clientWidth)"""

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def tab(browser, address, login, viewport=DESKTOP):
    """The browser's zone is not the fleet's."""
    credentials = dict(zip(("username", "password"), login, strict=True))
    return watched_page(
        browser, viewport, address, http_credentials=credentials, timezone_id="Asia/Tokyo"
    )


def end_the_run(story, problem=None, now=None):
    requests = RunRequests(story.store)
    request = requests.waiting()
    store_events(story.fleet, story.store)
    write_site(story.run(now).fleet, story.fleet.workspace / "report")
    requests.answer(request, problem)


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def test_on_a_phone_a_replacement_is_recorded_and_taken_back(browser, address, story):
    with tab(browser, address, TECHNICIAN, PHONE) as page:
        page.goto(address)
        page.locator("#attention").get_by_role("link", name="WTG01 bearing").click()
        dialog, state = page.locator("dialog"), page.locator(".finding h3")
        press(page, "Record an event")
        expect(dialog.get_by_role("button", name="Record")).to_be_disabled()
        dialog.get_by_label("Replaced").check()
        dialog.get_by_label("When (Europe/Madrid)").fill("2023-10-29T02:30")  # It came twice.
        expect(dialog.get_by_role("alert")).to_contain_text("Time: ")
        expect(dialog.get_by_role("button", name="Record")).to_be_disabled()
        dialog.get_by_label("When").fill("2024-02-04T14:00")
        dialog.get_by_label("Note").fill(NOTE)
        expect(dialog).to_contain_text("Its state becomes Learning.")
        assert page.evaluate(FITS)
        assert story.store.recorded_events.rows() == []

        press(dialog, "Record")
        entry = page.locator("#record li", has_text="Replaced").filter(has=page.locator(".note"))
        expect(entry).to_contain_text("4 Feb 2024, 14:00. Entered by tom on ")
        expect(entry).to_contain_text("No run has taken it up yet.")
        assert entry.locator(".note").text_content() == NOTE
        expect(state).to_contain_text("Warning")
        end_the_run(story)
        expect(state).to_contain_text("Learning")
        expect(page.locator("#record .log")).to_contain_text("the part was replaced")
        assert page.evaluate(FITS)

        press(entry, "Take back")
        expect(dialog).to_contain_text("The damage alarm of 1 Feb 2024 opens again")
        press(dialog, "Take back")
        expect(entry).to_contain_text("taken back by tom")
        expect(entry.get_by_role("button")).to_have_count(0)
        end_the_run(story, "MLflow is down.")
        expect(state).to_contain_text("Warning")
        expect(page.get_by_role("status")).to_contain_text("may be behind. MLflow is down.")


def test_an_operator_acknowledges_a_line_of_attention(browser, address, story):
    write_site(story.run(at(90)).fleet, story.fleet.workspace / "report")  # Both fall silent.
    with tab(browser, address, OPERATOR) as page:
        page.goto(address)
        line, dialog = page.locator("#attention .finding", has_text="WTG01"), page.locator("dialog")
        expect(line.get_by_role("button")).to_have_text(["Acknowledge"])
        press(line, "Acknowledge")
        expect(dialog).to_contain_text("The no-data alarm stays open")
        dialog.get_by_label("no data").uncheck()
        dialog.get_by_label("Note").fill(NOTE)
        press(dialog, "Acknowledge")
        assert line.locator(".note").text_content() == NOTE
        assert [alarm["kind"] for alarm in story.alarms() if alarm["acknowledged"]] == ["damage"]

        press(line, "Acknowledge")
        dialog.get_by_label("Note").fill("Half a thought")
        end_the_run(story, now=at(90))
        for _ in range(2):
            with page.expect_response("**/api/run"):
                pass
        expect(dialog.get_by_label("Note")).to_have_value("Half a thought")
        press(dialog, "Cancel")
        expect(page.get_by_role("status")).to_contain_text("The run has ended")
        expect(line.locator(".note")).to_have_count(1)
        expect(line.get_by_text("Acknowledged on")).to_have_count(1)


def test_a_page_in_a_frame_has_no_buttons(browser, address):
    with tab(browser, address, TECHNICIAN) as page:
        page.goto(f"{address}/api/run")
        page.set_content(f'<iframe src="{address}/"></iframe>')
        lines = page.frame_locator("iframe").locator("#attention")
        expect(lines.locator(".entries")).to_have_count(1)
        expect(lines.get_by_role("button")).to_have_count(0)


def test_the_reports_own_files_have_no_forms(address, story):
    pages = list((story.fleet.workspace / "report").rglob("*.html"))
    assert len(pages) == 4
    for text in (page.read_text() for page in pages):
        assert not any(sign in text for sign in ("<button", "<dialog", "fetch(", "MLflow"))

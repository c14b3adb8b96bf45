import shutil
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
import yaml

from cm_core.errors import WindcmError
from cm_core.report.changes import changes
from cm_core.report.charts.heat_map import Strip
from cm_core.report.findings import findings, page_of
from cm_core.report.pages.fleet import Glance, data_health, fleet_page
from cm_core.report.site import write_site
from tests.browser import PHONE, chromium, drawn_charts, watched_page
from tests.cm_core.report.workspaces import START, alarm, make_fleet, status, write_life

MARKUP = '<img src="x" onerror="alert(1)"></script><b>Å'
WEARING = [2.0] * 20 + np.linspace(7, 40, 12).tolist()
TITLES = "figure h3"


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    """A damaged turbine with markup all over it, one with indicators alone, and a silent one."""
    folder = tmp_path_factory.mktemp("report")
    names = (MARKUP, "Trends", "Silent")
    fleet, store = make_fleet(folder, names, name=MARKUP, timezone="Asia/Tokyo")
    write_life(store, MARKUP, WEARING)
    write_life(store, "Trends", [2.0] * 32, waveforms=False)
    store.alarms.write([alarm(MARKUP, acknowledged=START, note=f"note {MARKUP}")])
    event = {"turbine": MARKUP, "component": "main_bearing", "event": "maintenance"}
    store.events.write([event | {"time": START + timedelta(days=7), "note": f"event {MARKUP}"}])
    store.rejected.write([{"source_file": f"file {MARKUP}", "reason": "no sample rate"}])
    site = write_site(fleet, folder / "report")
    assert site.problems == []
    return site.index


def test_a_reader_goes_from_the_fleet_to_the_evidence_and_markup_stays_text(browser, index):
    with watched_page(browser, timezone_id="America/Denver") as page:
        page.goto(index.as_uri())
        assert drawn_charts(page) == 1
        text = page.inner_text("main")
        for words in ("needs a visit", "outer race", f"note {MARKUP}", f"file {MARKUP}"):
            assert words in text
        assert "Data up to 16 Jan 2026, 21:00 JST" in text

        page.click(".finding h3 a")
        assert drawn_charts(page) == 10
        assert page.inner_text("h1") == f"{MARKUP} main bearing"
        assert f"event {MARKUP}" in page.inner_text("#record")
        assert "abc123" in page.inner_text("#record")
        assert page.locator("main img, main b").count() == 0
        assert {"Envelope spectrum", "Kurtogram"} <= set(page.locator(TITLES).all_inner_texts())
        novelty, rms = (page.locator(f"{part} .chart") for part in ("#novelty", "#indicators"))
        last = "chart => chart.data.find((trace) => trace.name == 'Novelty').x.at(-1)"
        assert novelty.evaluate(last) == "2026-01-16T21:00:00"
        sisters = rms.evaluate("chart => [chart.data.at(-1).text, chart.data.at(-1).y]")
        assert sisters == [["Trends"], [1.2]]


def test_a_chart_zooms(browser, index):
    with watched_page(browser) as page:
        page.goto((index.parent / page_of("Trends", "main_bearing")).as_uri())
        drawn_charts(page)
        chart, span = page.locator(".chart").first, "chart => chart.layout.xaxis.range"
        before, box = chart.evaluate(span), chart.bounding_box()
        middle = box["y"] + box["height"] / 2
        page.mouse.move(box["x"] + 400, middle)
        page.mouse.down()
        page.mouse.move(box["x"] + 700, middle, steps=3)
        page.mouse.up()
        start, end = chart.evaluate(span)
        assert before[0][:10] < start[:10] < end[:10] < before[1][:10]


def test_on_a_phone_each_source_gets_the_parts_that_apply(browser, index):
    with watched_page(browser, PHONE) as page:
        page.goto(index.as_uri())
        assert drawn_charts(page) == 1
        page.click("#history .ytick text:has-text('Trends')")
        page.wait_for_url("**/Trends-*")
        assert drawn_charts(page) == 2
        assert page.locator(TITLES).all_inner_texts() == ["RMS"]
        page.goto((index.parent / page_of("Silent", "main_bearing")).as_uri())
        assert drawn_charts(page) == 0
        assert "the bearing's condition is unknown" in page.inner_text("main")


def test_only_the_turbine_with_new_data_is_drawn_again(tmp_path):
    fleet, store = make_fleet(tmp_path)
    for turbine in fleet.turbines:
        write_life(store, turbine, [2.0] * 12, waveforms=False)
    folder = write_site(fleet, tmp_path / "report").index.parent
    pages = [folder / page_of(turbine, "main_bearing") for turbine in fleet.turbines]
    for page in pages:
        page.write_text("as it was\n" + page.read_text())
    write_life(store, "WTG02", [2.0] * 13, waveforms=False)
    write_site(fleet, folder)
    assert [page.read_text().startswith("as it was") for page in pages] == [True, False]


def test_daily_reports_end_as_one_written_from_nothing(tmp_path):
    fleet, store = make_fleet(tmp_path, ("WTG01",))
    for snapshots in (1, 11, 25, len(WEARING)):
        write_life(store, "WTG01", WEARING[:snapshots])
        assert write_site(fleet, tmp_path / "daily").problems == []
    shutil.rmtree(store.state_folder("report"))
    write_site(fleet, tmp_path / "fresh")
    for page in ("index.html", page_of("WTG01", "main_bearing")):
        assert (tmp_path / "daily" / page).read_text() == (tmp_path / "fresh" / page).read_text()


def test_a_page_says_so_when_retention_took_the_waveforms(tmp_path):
    fleet, store = make_fleet(tmp_path, ("WTG01",))
    write_life(store, "WTG01", [2.0] * 64)
    page = tmp_path / "report" / page_of("WTG01", "main_bearing")
    for month, words in (("01", "No waveform of the baseline"), ("02", "No recent waveform")):
        shutil.rmtree(store.waveforms.folder / "WTG01" / f"2026-{month}")
        page.unlink(missing_ok=True)
        assert write_site(fleet, tmp_path / "report").problems == []
        assert words in page.read_text()


def test_a_damaged_table_costs_one_turbine_its_charts_and_not_its_finding(tmp_path):
    fleet, store = make_fleet(tmp_path)
    for turbine in fleet.turbines:
        write_life(store, turbine, WEARING, waveforms=False)
    store.scores.part("WTG01", "2026-01").path.write_bytes(b"damaged")
    site = write_site(fleet, tmp_path / "report")
    (problem,) = site.problems
    assert problem.startswith("WTG01 main_bearing") and "is damaged" in problem
    first, second = (site.index.parent / page_of(name, "main_bearing") for name in fleet.turbines)
    assert "Inspect by" in first.read_text() and "could not be drawn" in first.read_text()
    assert 'class="chart"' in second.read_text()


def test_a_turbine_that_left_loses_its_page_and_other_files_stay(tmp_path):
    folder = write_site(make_fleet(tmp_path)[0], tmp_path / "report").index.parent
    (folder / "components" / "mine.html").write_text("<p>Mine</p>")
    write_site(make_fleet(tmp_path, ("WTG01",))[0], folder)
    left = {f"components/{path.name}" for path in folder.glob("components/*.html")}
    assert left == {"components/mine.html", page_of("WTG01", "main_bearing")}


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(WindcmError, match=r"cannot write .*file"):
        write_site(make_fleet(tmp_path)[0], tmp_path / "file")


def test_four_bad_years_of_100_turbines_fit_a_fleet_page_of_2_mb(tmp_path):
    turbines, parts = [f"WTG{n:03d}" for n in range(100)], ("main", "gearbox", "generator", "yaw")
    fleet, store = make_fleet(tmp_path, turbines, parts)
    pairs = [(turbine, part) for turbine in turbines for part in parts]
    store.status.write(status(t, "alarm", component=p, reason="x" * 300) for t, p in pairs)
    store.alarms.write(alarm(t, component=p, id=f"{t}{p}{n}") for t, p in pairs for n in range(8))
    store.rejected.write({"source_file": f"{n}.csv", "reason": "x" * 300} for n in range(20_000))
    found, random = findings(fleet, store), np.random.default_rng(0)
    times = np.datetime64("2022-01-01", "s") + np.arange(2922) * np.timedelta64(12, "h")
    # A turbine's state changes every few days, which marks the heat map as often as it can be.
    states = {turbine: random.integers(0, 6, 487, np.int8).repeat(6) for turbine in turbines}
    glances = {f.page: Glance(Strip(times, states[f.turbine]), ("0,0 " * 150, 9)) for f in found}
    page = fleet_page(fleet, found, glances, changes(store, found, 0), data_health(store, found))
    assert 'class="chart"' in page
    assert len(page.encode()) < 2_000_000


def test_the_command_writes_the_report_without_prefect(tmp_path):
    fleet, store = make_fleet(tmp_path)
    write_life(store, "WTG01", WEARING, waveforms=False)
    file = tmp_path / "fleet.yaml"
    file.write_text(yaml.safe_dump(fleet.model_dump(mode="json", exclude_unset=True)))
    script = "import sys; sys.modules['prefect'] = None; from flows.cli import main; main()"
    command = [sys.executable, "-c", script, "report", file, "--output", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (0, f"{tmp_path / 'out' / 'index.html'}\n")
    assert "WTG01 needs a visit." in (tmp_path / "out" / "index.html").read_text()


@pytest.mark.parametrize("name", ["index.html", "plotly.min.js", "components/sisters.js"])
def test_a_file_of_the_users_is_not_replaced_by_the_report(tmp_path, name):
    theirs = tmp_path / "site" / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("Mine")
    with pytest.raises(WindcmError, match=f"{name} was not written by windcm"):
        write_site(make_fleet(tmp_path)[0], tmp_path / "site")
    assert [path.read_text() for path in (tmp_path / "site").rglob("*.*")] == ["Mine"]


def test_a_page_that_the_user_has_kept_under_another_name_stays(tmp_path):
    fleet, folder = make_fleet(tmp_path)[0], tmp_path / "report"
    write_site(fleet, folder)
    kept = folder / "components/before-the-repair.html"
    shutil.copy(folder / page_of("WTG01", "main_bearing"), kept)
    write_site(fleet, folder)
    assert kept.exists()

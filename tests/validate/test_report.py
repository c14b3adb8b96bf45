"""The report on real recordings, as a reader meets it."""

import numpy as np
import pytest

from cm_core.report.findings import page_of
from tests.browser import DESKTOP, PHONE, chromium, drawn_charts, watched_page

# The outer race's rate at 2,000 rpm, from the geometry of the rig's bearings.
IMS_OUTER_RACE_HZ = 236.4
CURVE = """(chart, name) => {
    const trace = chart._fullData.find((trace) => trace.name == name);
    return [[...trace.x], [...trace.y]];
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def test_ims_leads_from_the_fleet_to_the_line_of_bearing_1s_outer_race(ran_flow, browser):
    fleet, _ = ran_flow("ims")
    with watched_page(browser, DESKTOP) as page:
        page.goto((fleet.workspace / "report" / "index.html").as_uri())
        assert drawn_charts(page) == 1
        first = page.locator(".finding").first
        assert "bearing1" in first.inner_text() and "outer race" in first.inner_text()
        first.locator("a").click()
        page.wait_for_url(f"**/{page_of('RIG', 'bearing1')}")
        charts = drawn_charts(page)
        envelope = page.locator("#vibration .chart").first
        (orders, now), (_, before) = (envelope.evaluate(CURVE, n) for n in ("Now", "Baseline"))
    line_hz, rise = orders[np.argmax(now)] * 2000 / 60, max(now) / max(before)
    print(f"{charts} charts; tallest line at {line_hz:.1f} Hz, {rise:.0f} times the baseline's")
    assert line_hz == pytest.approx(IMS_OUTER_RACE_HZ, rel=0.02)
    assert rise > 5


def test_a_turbine_with_only_indicators_gets_its_trends_and_its_life_on_a_phone(ran_flow, browser):
    fleet, _ = ran_flow("turbine-hss")
    with watched_page(browser, PHONE) as page:
        page.goto((fleet.workspace / "report" / page_of("WT1", "hss_bearing")).as_uri())
        drawn_charts(page)
        parts = ("#novelty", "#indicators", "#life", "#vibration")
        assert [page.locator(f"{part} .chart").count() for part in parts] == [1, 3, 1, 0]

from zoneinfo import ZoneInfo

import numpy as np

from cm_core.report.charts.heat_map import Strip, heat_map
from cm_core.report.history import ALARM, NORMAL, SKIPPED
from cm_core.report.words import Clock

TIMES = np.datetime64("2022-01-01", "s") + np.arange(2922) * np.timedelta64(12, "h")


def cells_of(*strips):
    heat = heat_map({"WTG01": strips}, {"WTG01": "page.html"}, Clock(ZoneInfo("UTC")))
    cells, *marks = heat.figure["data"]
    return cells["x"], cells["text"][0].tolist(), marks


def test_one_alarm_of_one_component_shows_in_its_cell_years_later_and_has_a_shape():
    quiet, once = np.full((2, len(TIMES)), NORMAL, np.int8)
    once[101] = ALARM
    edges, words, marks = cells_of(Strip(TIMES, quiet), Strip(TIMES, once))
    assert words.count("Alarm") == 1
    place = words.index("Alarm")
    assert edges[place] <= "2022-02-20T12:00" < edges[place + 1]
    assert [mark["marker"]["symbol"] for mark in marks if len(mark["x"])] == ["square"]


def test_a_parked_day_and_a_silent_day_are_not_shown_as_normal():
    states = np.full(len(TIMES), NORMAL, np.int8)
    states[-4:-1] = SKIPPED
    present = np.ones(len(TIMES), bool)
    present[-6:-4] = False
    _, words, _ = cells_of(Strip(TIMES[present], states[present]))
    assert words[-4:] == ["Normal", "", "Not assessed", "Normal"]

from datetime import timedelta

import pandas as pd
import pytest

from cm_core.report.history import STATES, histories
from tests.cm_core.report.workspaces import START, make_fleet, write_life


@pytest.fixture
def store(tmp_path):
    return make_fleet(tmp_path)[1]


def history(store):
    fleet = make_fleet(store.folder.parent)[0]
    frame = pd.DataFrame(histories(fleet, store, "WTG01")["main_bearing"].columns)
    return frame.assign(time=frame["time"].dt.tz_localize("UTC"))


def test_a_dense_month_is_thinned_to_real_rows_that_keep_its_spike(store):
    novelties = [2.0] * 4000
    novelties[2345] = 50.0
    write_life(store, "WTG01", novelties, waveforms=False, step=timedelta(minutes=10))
    frame = history(store)
    spike = frame.loc[frame["novelty"].idxmax()]
    assert len(frame) < 1000
    assert spike["time"] == START + 2345 * timedelta(minutes=10)
    assert (STATES[spike["state"]], spike["value main_bearing:rms"]) == ("warning", 6.0)


def test_a_month_that_did_not_change_is_not_read_again(store, monkeypatch):
    write_life(store, "WTG01", [2.0] * 200, waveforms=False)
    history(store)
    write_life(store, "WTG01", [2.0] * 201, waveforms=False)
    months, part = [], type(store.scores).part
    monkeypatch.setattr(
        type(store.scores), "part", lambda *args: months.append(args[2]) or part(*args)
    )
    assert len(history(store)) == 201
    assert set(months) == {"2026-04"}


def test_rescored_and_deleted_months_give_what_a_fresh_start_does(store):
    write_life(store, "WTG01", [2.0] * 200, waveforms=False)
    history(store)
    write_life(store, "WTG01", [2.0] * 70 + [9.0] * 5, waveforms=False)
    store.scores.replace_month("WTG01", "2026-04", [])
    updated = history(store)
    for copy in store.state_folder("report", "WTG01").iterdir():
        copy.write_bytes(b"damaged")
    pd.testing.assert_frame_equal(updated, history(store))
    assert (len(updated), updated["novelty"].max()) == (180, 9)

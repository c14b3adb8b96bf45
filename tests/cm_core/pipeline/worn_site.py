"""A small fleet with something of everything stored, and the tables that it must keep."""

import itertools
import os
import shutil
from pathlib import Path

import numpy as np

from cm_core.entries.alarms import acknowledge
from cm_core.entries.events import record_event
from cm_core.pipeline.catch_up import catch_up
from cm_core.records import Event
from tests.support import WAVEFORMS, Site, day, noise, tables

DAYS = np.arange(-10, 6, 0.5)
SCADA = {"path": "in/scada.csv", "kind": "scada"}
_READ = {}


def loud(days):
    return noise(int(1000 + 2 * days)) * (1 if days < 1 else 8)


def worn_site(folder):
    """Over the turn of a month, A's bearing raises an alarm, which is acknowledged."""
    site = Site(folder)
    site.configure(sources=[WAVEFORMS, SCADA], baseline={"learning_snapshots": 15})
    site.configure(events="events.csv")
    site.write("events.csv", "turbine,component,time,event\nA,main,2025-01-20,maintenance\n")
    for days in DAYS:
        site.record(days, loud(days))
        site.record(days, noise(int(2000 + 2 * days)), "B")
    rows = (f"A,{day(days):%Y-%m-%d %H:%M},1500,900\n" for days in DAYS)
    site.write("in/scada.csv", "turbine,time,rpm,power_kw\n" + "".join(rows))
    record_event(site.store, Event(day(-9.9), "A", "main", "maintenance"))
    assert run(site) == []
    [alarm] = site.store.alarms.rows()
    acknowledge(site.store, alarm["id"], "crew booked")
    assert run(site) == []
    return site


def copy_of(site, folder, **options):
    copy = Site(Path(shutil.copytree(site.folder, folder, **options)))
    copy.configure(**site._keys)
    return copy


def run(site):
    return catch_up(site.fleet, site.store)


def empty_inbox(site):
    shutil.rmtree(site.folder / "in")
    (site.folder / "in").mkdir()


def stored(site):
    """Every table's rows. A set of files that was read before is not read again."""
    files = sorted(site.workspace.glob("tables/**/*.parquet"))
    key = tuple((path.relative_to(site.workspace), path.read_bytes()) for path in files)
    if key not in _READ:
        _READ[key] = tables(site.workspace)
    return _READ[key]


def open_alarms(site):
    rows = site.store.alarms.rows()
    return [(row["turbine"], row["kind"], row["note"]) for row in rows if not row["closed"]]


def states(site):
    return {row["turbine"]: row["state"] for row in site.store.status.rows()}


class Killed(BaseException):
    pass


def killed_at_each_write(site, monkeypatch, action):
    """Yield after `action` has died at its first write, then afresh at its second, and so on."""
    start, room = shutil.copytree(site.workspace, site.folder / "before"), 0

    def fsync(descriptor):
        nonlocal room
        if (room := room - 1) < 0:
            raise Killed

    for writes in itertools.count():
        room = writes
        try:
            with monkeypatch.context() as patch:
                patch.setattr(os, "fsync", fsync)
                action()
            return
        except Killed:
            yield
        shutil.rmtree(site.workspace)
        shutil.copytree(start, site.workspace)

"""A small site, and a model of what its tables must hold after each run.

The model is a plain dict of what the runs have been given: for each kind of data, turbine and time
as it was written, the value as it was written. Names, zone and unit are applied only when it is
compared with the tables.
"""

import json
import random
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.recovery import recover, take_stock
from cm_core.pipeline.upkeep import plan_tidying, tidy_waveforms
from cm_core.records import Event
from tests.support import Site, noise

FIRST, STEP = datetime(2025, 1, 24, 1), timedelta(hours=11)
WEARS_FROM = 17
FALLEN_BACK = -12_000  # Steps, which makes it 2010.
UNITS = {"m/s2": 1.0, "g": 9.80665, "mg": 0.00980665}
ZONES = ("UTC", "Europe/Madrid", "Asia/Tokyo", "America/Denver")
CHANNELS = {"waveform": "x", "trend": "y"}


def written(step):
    return FIRST + step * STEP


def samples(turbine, step, level):
    return (noise(abs(step) * 2 + turbine, 128) * level).round(4)


class ModelledSite:
    def __init__(self, folder, seed):
        self.site, self.random, self.done = Site(folder), random.Random(seed), []
        self.model, self.forgotten, self.held = {}, {}, set()
        self.notes, self.events, self.filed = [], set(), []
        # What the loggers hold, and which of it each file of the inbox has.
        self.logger, self.files, self.now = {}, {}, 14
        self.names, self.component = ["A", "B"], "main"
        self.inbox, self.export, self.time_column = "in", "export.csv", "time"
        self.zone, self.unit, self.has_bearing, self.retention = "UTC", "m/s2", True, {}
        self.is_zone_of_sources = seed % 2
        self.was_killed, self.may_withdraw, self.alarms = False, False, {}
        self.configure()
        self.write_events()
        for kind in ("trend", "waveform", "scada"):
            self.deliver(kind, range(self.now))
        self.run()

    # The site

    def configure(self):
        own = {"timezone": self.zone} if self.is_zone_of_sources else {}
        bearing = {"bearing": {"orders": {"outer_race": 3.6}}} if self.has_bearing else {}
        parts = {self.component: {"channels": ["x"], **bearing}, "other": {"channels": ["y"]}}
        recordings = f"{self.inbox}/all.zip/{{turbine}}/{{time:%Y%m%dT%H%M}}.csv"
        trend = {"kind": "indicators", "channel": "y", "time_column": self.time_column}
        self.site.configure(
            timezone="UTC" if own else self.zone,
            turbine_types={"t": {"components": parts}},
            turbines={name: {"type": "t"} for name in self.names},
            sources=[
                {"path": f"{self.inbox}/{self.export}", "unit": self.unit, **trend, **own},
                {"path": recordings, "unit": self.unit, "channel": "x", "rpm": 1500, **own}
                | {"sample_rate_hz": 1000},
                {"path": f"{self.inbox}/scada/*.csv", "kind": "scada", **own},
            ],
            baseline={"learning_snapshots": 12},
            retention=self.retention,
            events="events.csv",
        )
        (self.site.folder / self.inbox / "scada").mkdir(parents=True, exist_ok=True)

    def value(self, kind, turbine, step):
        level = 8 if turbine == 0 and step >= WEARS_FROM and kind != "scada" else 1
        fresh = round(level * self.random.uniform(0.97, 1.03), 9)
        return self.logger.setdefault((kind, turbine, step), fresh)

    def deliver(self, kind, steps, turbines=(0, 1), blank=(), name=None):
        self.settle()
        name = name or {"trend": "export.csv", "waveform": "all.zip", "scada": "scada/0.csv"}[kind]
        self.files[name] = {
            (kind, turbine, step): None if step in blank else self.value(kind, turbine, step)
            for step in steps
            for turbine in turbines
        }
        self.write(name)

    def write(self, name):
        rows, path = self.files[name], f"{self.inbox}/{name}"
        if name.endswith(".zip"):
            with zipfile.ZipFile(self.site.write(path, ""), "w") as archive:
                for (_, turbine, step), level in rows.items():
                    text = "".join(f"{x}\n" for x in samples(turbine, step, level))
                    archive.writestr(f"{self.names[turbine]}/{written(step):%Y%m%dT%H%M}.csv", text)
            return
        lines = [f"time,turbine,{'power_kw' if 'scada' in name else 'rms'}\n"]
        lines += [f"{written(s)},{self.names[t]},{x or ''}\n" for (_, t, s), x in rows.items()]
        self.site.write(path, "".join(lines))

    def write_events(self):
        rows = (f"{e.turbine},{e.component},{e.time.isoformat()},{e.kind}\n" for e in self.filed)
        self.site.write("events.csv", "turbine,component,time,event\n" + "".join(rows))

    def utc(self, step):
        return written(step).replace(tzinfo=ZoneInfo(self.zone)).astimezone(UTC)

    def event(self):
        kind = self.random.choice(["replacement", "maintenance", "false_alarm"])
        time = written(self.random.randrange(self.now)).replace(tzinfo=UTC)
        return Event(time, self.random.choice(self.names), "other", kind)

    def settle(self):
        """Nobody knows how far a killed run came, so a whole one goes before files change."""
        if self.was_killed:
            self.run()

    # A run, and what must hold after it

    def daily(self):
        fleet, store = self.site.fleet, self.site.store
        with store.exclusive():
            failures = catch_up(fleet, store)
            recovery = recover(fleet, store)
            for each in plan_tidying(fleet, store, recovery.whole(fleet)):
                tidy_waveforms(fleet, store, each.turbine, may_expire=each.may_expire)
            take_stock(store)
        return failures

    def run(self):
        self.done.append("run")
        self.was_killed = False
        assert self.daily() == []
        shown = set(self.shown())
        for name, rows in self.files.items():
            is_read = name != "export.csv" or self.time_column == "time"
            for key, value in rows.items() if is_read else ():
                self.take(key, value, shown)
        self.check_tables()
        self.check_entries()

    def take(self, key, value, shown):
        kind, turbine, step = key
        if value is None or self.model.get(key) == value:
            return
        if kind == "scada" and value != self.logger[key] and key in self.model:
            return  # An older file, which a newer one has corrected.
        earlier = [s for k, t, s in shown if t == turbine and k != "scada"]
        if kind != "scada" and earlier and step < min(earlier) - 1000:
            self.held.add(key)
        self.may_withdraw |= key not in self.held and step <= max((s for *_, s in shown), default=0)
        self.model[key] = value

    def shown(self):
        out = set().union(*self.forgotten.values())
        return {k: x for k, x in self.model.items() if (k, x) not in out and k not in self.held}

    def check_tables(self):
        store, expected, found = self.site.store, {}, {}
        for (kind, turbine, step), value in self.shown().items():
            if kind == "waveform":
                value = samples(turbine, step, value).std()
            place = self.names[turbine], CHANNELS.get(kind), self.utc(step)
            expected[place] = value * (1 if kind == "scada" else UNITS[self.unit])
        snapshots, features = (x.arrow().to_pylist() for x in (store.snapshots, store.features))
        scada = store.scada.arrow().to_pylist()
        for row in (*features, *scada):
            found[row["turbine"], row.get("channel"), row["time"]] = (
                row.get("rms") or row["power_kw"]
            )
        assert found == pytest.approx(expected, rel=1e-9)
        places = sorted(place for place in expected if place[1])
        assert sorted((x["turbine"], x["channel"], x["time"]) for x in snapshots) == places
        assert (len(features), len(scada)) == (len(places), len(expected) - len(places))
        parts = {"x": self.component, "y": "other"}
        scored = store.scores.arrow(columns=["turbine", "component", "time"]).to_pylist()
        assert sorted(tuple(x.values()) for x in scored) == sorted(
            (t, parts[c], s) for t, c, s in places
        )
        self.check_recordings(store, [row for row in features if row["channel"] == "x"])

    def check_recordings(self, store, rows):
        diagnosed = {tuple(json.loads(row["diagnoses"] or "{}")) for row in rows}
        assert diagnosed == {(self.component,) * self.has_bearing}
        for row in self.random.sample(rows, 3):
            if waveform := store.waveform(row["turbine"], "x", row["time"]):
                assert np.std(waveform.acceleration) == pytest.approx(row["rms"], rel=1e-9)
            else:
                assert self.retention, "a waveform has gone without a retention"

    def check_entries(self):
        store = self.site.store
        events = store.event_list(set(self.names))
        assert events == sorted({*self.events, *self.filed})
        alarms = {alarm["id"]: alarm for alarm in store.alarms.rows()}
        notes = [line for alarm in alarms.values() for line in (alarm["note"] or "").splitlines()]
        assert sorted(notes) == sorted(self.notes)
        for key, before in {} if self.may_withdraw else self.alarms.items():
            assert alarms[key]["closed_by"] != "withdrawn" or before["closed_by"] == "withdrawn"
            assert alarms[key]["closed_by"] != "removed"
        self.alarms, self.may_withdraw = alarms, False

"""An operator at a small site, who does all that operators do, and a model of what must follow.

The model is a plain dict of what the runs have been given: for each kind of data, turbine and time
as it was written, the value as it was written. Names, zone and unit are applied only when it is
compared with the tables.
"""

import json
import os
import random
import shutil
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from cm_core.config import load_fleet
from cm_core.entries.alarms import acknowledge
from cm_core.entries.events import record_event, take_back_event
from cm_core.errors import ConfigError
from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.corrections.forget import Selection, accept_backfill, forget, unforget
from cm_core.pipeline.corrections.rename import rename
from cm_core.pipeline.recovery import checked, recover, take_stock, verify
from cm_core.pipeline.upkeep import plan_tidying, tidy_waveforms
from cm_core.records import Event
from tests.cm_core.pipeline.worn_site import Killed
from tests.support import Site, noise

FIRST, STEP = datetime(2025, 1, 24, 1), timedelta(hours=11)
WEARS_FROM = 17
FALLEN_BACK = -12_000  # Steps, which makes it 2010.
UNITS = {"m/s2": 1.0, "g": 9.80665, "mg": 0.00980665}
ZONES = ("UTC", "Europe/Madrid", "Asia/Tokyo", "America/Denver")
CHANNELS = {"waveform": "x", "trend": "y"}
ACTS = []


def act(function):
    ACTS.append(function)
    return function


def written(step):
    return FIRST + step * STEP


def samples(turbine, step, level):
    return (noise(abs(step) * 2 + turbine, 128) * level).round(4)


class Operator:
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

    def go_on(self, acts):
        for _ in range(acts):
            self.done.append((chosen := self.random.choice(ACTS)).__name__)
            chosen(self)
            if self.random.random() < 0.5:
                self.run()
        self.run()
        assert verify(self.site.store) == []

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

    # Deliveries

    def later(self):
        self.now += self.random.randint(1, 5)
        return range(self.now - self.random.randint(3, 8), self.now)

    @act
    def deliver_the_last_days(self):
        steps = self.later()
        for kind in ("trend", "waveform"):
            self.deliver(kind, steps)
        self.deliver("scada", steps, name=f"scada/{len(self.done)}.csv")

    ACTS.extend([deliver_the_last_days] * 3)

    @act
    def deliver_while_a_turbine_has_stopped(self):
        self.deliver(self.random.choice(["trend", "waveform"]), self.later(), turbines=[0])

    @act
    def export_earlier_days(self):
        self.deliver("trend", range(-4, self.random.randint(0, 6)))

    @act
    def export_the_history_again(self):
        self.deliver(self.random.choice(["trend", "waveform"]), range(self.now))

    @act
    def cut_the_export_short(self):
        self.deliver("trend", range(self.now // 2))

    @act
    def export_blank_cells(self):
        self.deliver("trend", range(self.now), blank=range(self.now // 2, self.now))

    @act
    def correct_a_value(self):
        kind, step = self.random.choice(["trend", "waveform"]), self.random.randrange(self.now)
        self.logger.pop((kind, 0, step), None)
        self.deliver(kind, range(step, step + 2))

    @act
    def correct_scada_in_another_file(self):
        self.run()
        self.logger.pop(("scada", 0, step := self.random.randrange(self.now)), None)
        self.deliver("scada", [step], name=f"scada/a correction {-len(self.done)}.csv")
        self.run()

    @act
    def let_a_clock_fall_back(self):
        self.now += 2
        self.deliver("trend", [self.now - 3, FALLEN_BACK + self.now, FALLEN_BACK + self.now + 1])

    @act
    def empty_the_inbox(self):
        self.settle()
        for name in self.files:
            (self.site.folder / self.inbox / name).unlink()
        self.files = {}

    @act
    def copy_the_inbox_so_that_times_tie(self):
        old, self.inbox = self.site.folder / self.inbox, f"in{len(self.done)}"
        moment = self.site.tick()
        for path in shutil.copytree(old, self.site.folder / self.inbox).rglob("*.*"):
            os.utime(path, (moment, moment))
        self.configure()
        self.run()

    # Settings

    @act
    def widen_the_path(self):
        self.export = "export*.csv" if self.export == "export.csv" else "export.csv"
        self.configure()

    @act
    def mistype_a_key_for_one_run(self):
        self.settle()
        self.time_column = "Tmie"
        self.configure()
        self.run()
        self.time_column = "time"
        self.configure()

    @act
    def correct_the_unit(self):
        self.unit = self.random.choice(list(UNITS))
        self.configure()

    @act
    def correct_the_zone(self):
        self.zone, self.may_withdraw = self.random.choice(ZONES), True
        self.configure()

    @act
    def leave_out_the_bearing_for_one_run(self):
        self.run()
        self.has_bearing = False
        self.configure()
        self.run()
        self.has_bearing = True
        self.configure()

    @act
    def set_a_retention(self):
        self.retention = {"waveform_days": 1, "near_alarm_days": 0, "baseline_examples": 1}
        self.now = max(self.now, 24)
        self.configure()
        self.deliver("waveform", range(self.now - 3, self.now))

    @act
    def run_a_second_fleet(self):
        keys = self.site._keys | {"name": "other", "sources": [{"path": "else/{time}.csv"}]}
        second = load_fleet(self.site.write("other.yaml", yaml.safe_dump(keys)))
        with pytest.raises(ConfigError, match="belongs to the fleet 'site'"):
            catch_up(second, self.site.store)

    # Entries

    @act
    def rename_a_turbine(self):
        turbine, new = self.random.randrange(2), f"T{len(self.done)}"
        old, self.names[turbine] = self.names[turbine], new

        def renamed(event):
            return Event(event.time, new, "other", event.kind) if event.turbine == old else event

        self.configure()
        with checked(self.site.fleet) as store:
            rename(self.site.fleet, store, "turbine", old, new)
        self.events, self.filed = set(map(renamed, self.events)), list(map(renamed, self.filed))
        for name in self.files:
            self.write(name)

    @act
    def rename_a_component(self):
        self.run()
        old, self.component = self.component, f"part{len(self.done)}"
        self.configure()
        with checked(self.site.fleet) as store:
            rename(self.site.fleet, store, "component", old, self.component)

    @act
    def forget_some_days(self):
        self.settle()
        turbine, first = self.random.randrange(2), self.random.randrange(3, self.now)
        chosen = Selection((self.names[turbine],), (), self.utc(first), self.utc(first + 2))
        rows = {
            (key, value)
            for key, value in self.shown().items()
            if key[0] != "scada" and key[1] == turbine and first <= key[2] <= first + 2
        }
        with checked(self.site.fleet) as store:
            items = chosen.items(self.site.fleet, store)
            assert len(items) == len(rows)
            self.forgotten[forget(store, items)], self.may_withdraw = rows, True

    @act
    def undo_a_forgetting(self):
        for key in list(self.forgotten)[:1]:
            with checked(self.site.fleet) as store:
                unforget(store, key)
            del self.forgotten[key]
            self.may_withdraw = True

    @act
    def accept_what_is_held(self):
        self.settle()
        if self.held:
            with checked(self.site.fleet) as store:
                accept_backfill(store, self.names, None)
            self.held, self.may_withdraw = set(), True

    @act
    def write_a_note(self):
        for key in list(self.alarms)[-1:]:
            self.notes.append(self.random.choice(["Seen.", "Crane booked."]))
            acknowledge(self.site.store, key, self.notes[-1])

    @act
    def record_an_event(self):
        self.events.add(event := self.event())
        record_event(self.site.store, event)
        self.may_withdraw = True

    @act
    def take_an_event_back(self):
        for event in sorted(self.events)[:1]:
            self.events.remove(take_back_event(self.site.store, event))
            self.may_withdraw = True

    @act
    def edit_the_events_file(self):
        is_cut = self.filed and self.random.random() < 0.5
        self.filed = self.filed[:-1] if is_cut else [*self.filed, self.event()]
        self.write_events()
        self.may_withdraw = True

    # Accidents

    @act
    def kill_a_run(self):
        room = self.random.randrange(30)

        def fsync(descriptor):
            nonlocal room
            if (room := room - 1) < 0:
                raise Killed

        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            patch.setattr(os, "fsync", fsync)
            self.daily()
        self.was_killed = True

    ACTS.append(kill_a_run)

    @act
    def restore_a_backup(self):
        """The first call makes one, and later ones copy all or a part of it back."""
        backup = self.site.folder / "backup"
        if not backup.exists():
            shutil.copytree(self.site.workspace, backup)
            return
        part = self.random.choice(["", "tables", "state", "record"])
        shutil.copytree(backup / part, self.site.workspace / part, dirs_exist_ok=True)

    ACTS.extend([restore_a_backup] * 2)

    @act
    def delete_results(self):
        names = ["state", "manifest", *(f"tables/{x}" for x in ("snapshots", "features", "alarms"))]
        shutil.rmtree(self.site.workspace / self.random.choice(names), ignore_errors=True)

"""All that an operator does to a site, in any order."""

import os
import shutil
from contextlib import suppress

import pytest
import yaml

from cm_core.config import load_fleet
from cm_core.entries.alarms import acknowledge
from cm_core.entries.events import record_event, take_back_event
from cm_core.errors import ConfigError
from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.corrections.forget import Selection, accept_backfill, forget, unforget
from cm_core.pipeline.corrections.rename import rename
from cm_core.pipeline.recovery import checked, verify
from cm_core.records import Event
from tests.cm_core.pipeline.record.model import FALLEN_BACK, UNITS, ZONES, ModelledSite
from tests.cm_core.pipeline.worn_site import Killed

ACTS = []


def act(function):
    ACTS.append(function)
    return function


class Operator(ModelledSite):
    def go_on(self, acts):
        for _ in range(acts):
            self.done.append((chosen := self.random.choice(ACTS)).__name__)
            chosen(self)
            if self.random.random() < 0.5:
                self.run()
        self.run()
        assert verify(self.site.store) == []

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

"""A small fleet on disk, and the library's stages run on it without Prefect."""

import itertools
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import yaml

from cm_core.config import load_fleet
from cm_core.pipeline.features import compute_chunk, plan_chunks
from cm_core.pipeline.ingest import list_rejected, plan_ingest, take_files
from cm_core.pipeline.record.tables import update_tables
from cm_core.simulate import BearingFault, Farm, Turbine, write_farm
from cm_core.store import Store

START = datetime(2025, 1, 30, tzinfo=UTC)
WAVEFORMS = {"path": "in/{turbine}/{time:%Y%m%dT%H%M}*.csv", "sample_rate_hz": 1000, "unit": "m/s2"}


def day(days):
    return START + timedelta(days=days)


def noise(seed, samples=256):
    return np.random.default_rng(seed).normal(size=samples).round(4)


def tables(workspace):
    """Every table's rows. When entries were stored, and how waveforms are shared among files,
    are no part of the result."""
    found = {}
    for path in sorted((Path(workspace) / "tables").rglob("*.parquet")):
        name = path.relative_to(Path(workspace) / "tables")
        rows = pq.read_table(path).to_pylist()
        if name.parts[0] == "waveforms":
            found.setdefault(str(name.parent), set()).update(row["content"] for row in rows)
        elif name.parts[0] != "entries":
            found[str(name)] = repr(rows)  # As text, NaN equals NaN.
    return found


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}


def small_farm(folder):
    """Two turbines over the turn of a month. B's gearbox bearing wears until it raises an alarm."""
    fault = BearingFault("gearbox_bearing", "outer_race", onset_day=15, failure_day=23, severity=8)
    turbines = (Turbine("A"), Turbine("B", faults=(fault,)))
    farm = Farm(turbines, days=22, seed=3, start=day(-12), samples=2048)
    fleet_file = write_farm(farm, Path(folder))
    with fleet_file.open("a") as file:
        file.write("baseline: {learning_snapshots: 15}\n")
    return fleet_file


class Site:
    """Files that the test writes get rising modification times, however quickly it goes."""

    def __init__(self, folder):
        self.folder, self.workspace = folder, folder / "workspace"
        self._clock = itertools.count(1_700_000_000)
        self._keys = {
            "name": "site",
            "timezone": "UTC",
            "turbine_types": {"t": {"components": {"main": {"channels": ["x"]}}}},
            "turbines": {"A": {"type": "t"}, "B": {"type": "t"}},
            "sources": [WAVEFORMS],
            "indicators": {"groups": ["classic"]},
        }
        self.configure()

    @property
    def fleet(self):
        return load_fleet(self.folder / "fleet.yaml", self.workspace)

    @property
    def store(self):
        return Store.create(self.workspace)

    def configure(self, **keys):
        self._keys |= keys
        (self.folder / "fleet.yaml").write_text(yaml.safe_dump(self._keys))

    def tick(self):
        return next(self._clock)

    def write(self, name, text):
        path, modified = self.folder / name, self.tick()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        os.utime(path, (modified, modified))
        return path

    def record(self, days, samples, turbine="A", suffix=""):
        name = f"in/{turbine}/{day(days):%Y%m%dT%H%M}{suffix}.csv"
        return self.write(name, "".join(f"{sample}\n" for sample in samples))

    def ingest(self, until=None):
        """Return the number of files read."""
        fleet, store = self.fleet, self.store
        plan = plan_ingest(fleet, store, until)
        taken = [take_files(fleet, store, batch) for batches in plan.rounds for batch in batches]
        update_tables(fleet, store)
        list_rejected(fleet, store, plan)
        return sum(each.files for each in taken)

    def update(self):
        """Ingest, then return the number of snapshots whose features were computed."""
        self.ingest()
        fleet, store = self.fleet, self.store
        chunks = [chunk for name in fleet.turbines for chunk in plan_chunks(fleet, store, name)]
        return sum(compute_chunk(fleet, store, chunk) for chunk in chunks)

    def column(self, table, name, turbine="A"):
        return getattr(self.store, table).arrow(turbine)[name].to_pylist()

    def samples(self, days, turbine="A"):
        waveform = self.store.waveform(turbine, "x", day(days))
        return waveform and list(waveform.samples)

    def rejected(self):
        return {Path(row["source_file"]).name: row["reason"] for row in self.store.rejected.rows()}

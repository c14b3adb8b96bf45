"""A simulated farm as the ordinary files that a real one would deliver."""

import io
import json
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from cm_core.config.base import Settings
from cm_core.config.drivetrain import Drivetrain
from cm_core.records import Snapshot
from cm_core.simulate.farm import Farm, SimulatedPart
from cm_core.simulate.history import events, snapshots
from cm_core.store.outputs import claim_files

FLEET_FILE = """\
# A SIMULATED farm, written by windcm (seed {farm.seed}). No real turbine made these recordings.
name: {name}
timezone: UTC  # for times written without a zone
events: events.csv  # failures and replacements

turbine_types:
  simulated-2mw:{drivetrain}
    components:
{components}

turbines:
{turbines}

sources:
  - path: "snapshots/{{turbine}}/{{channel}}/{{time:%Y%m%dT%H%M%S}}_{{rpm}}rpm_{{power_kw}}kW.csv"
    sample_rate_hz: {farm.sample_rate_hz:.10g}
    unit: m/s2{tolerance}
"""
DRIVETRAIN = """
    drivetrain:
      rpm_of: {rpm_of}  # the shaft whose speed is reported
      stages:{stages}"""
TOLERANCE = "\n    rpm_tolerance: 0.1  # the speed in a file's name is a ten-minute mean"
COMPONENT = """\
      {part.name}:
        channels: [{part.channel}]
        {place}
        bearing: {bearing}"""
GEAR = """
      {part.stage}_stage:
        channels: [{part.channel}]
        gear: {part.stage}"""


def write_farm(
    farm: Farm, folder: Path, progress: Callable[[int, int], None] | None = None
) -> Path:
    """Write the recordings, the events and a fleet file, and return the fleet file's path.

    `progress` is called with the recording times done and their total. A file that already has
    the right content is left untouched, and a folder that holds a real fleet is refused.
    """
    claim_files(folder, ("fleet.yaml", "events.csv", "snapshots"))
    numbers = {farm.time(day): number for number, day in enumerate(farm.snapshot_days())}
    total = len(numbers) * len(farm.turbines)
    for index, turbine in enumerate(farm.turbines):
        for snapshot in snapshots(farm, turbine.name):
            _write(folder / recording_path(snapshot), _recording(snapshot))
            if progress:
                progress(index * len(numbers) + numbers[snapshot.time], total)
    _write(folder / "events.csv", _events_table(farm).encode())
    _write(folder / "fleet.yaml", _fleet_file(farm).encode())
    if progress:
        progress(total, total)
    return folder / "fleet.yaml"


def recording_path(snapshot: Snapshot) -> Path:
    name = f"{snapshot.time:%Y%m%dT%H%M%S}_{snapshot.rpm:.0f}rpm_{snapshot.power_kw:.0f}kW.csv"
    return Path("snapshots", snapshot.turbine, snapshot.channel, name)


def _recording(snapshot: Snapshot) -> bytes:
    assert snapshot.waveform is not None
    text = io.BytesIO()
    pyarrow.csv.write_csv(pa.table({"acceleration": snapshot.waveform.samples}), text)
    return text.getvalue()


def _events_table(farm: Farm) -> str:
    rows = [f"{e.turbine},{e.component},{e.time:%Y-%m-%dT%H:%M:%SZ},{e.kind}" for e in events(farm)]
    return "\n".join(["turbine,component,time,event", *rows, ""])


def _fleet_file(farm: Farm) -> str:
    return FLEET_FILE.format(
        farm=farm,
        name=farm.name,
        drivetrain=_drivetrain(farm.drivetrain) if farm.drivetrain else "",
        tolerance=TOLERANCE * farm.gusty,
        components="\n".join(_component(part) for part in farm.parts),
        turbines="\n".join(f"  {t.name}: {{type: simulated-2mw}}" for t in farm.turbines),
    )


def _drivetrain(drivetrain: Drivetrain) -> str:
    stages = (f"\n        {name}: {_inline(stage)}" for name, stage in drivetrain.stages.items())
    return DRIVETRAIN.format(rpm_of=drivetrain.rpm_of, stages="".join(stages))


def _component(part: SimulatedPart) -> str:
    if part.shaft or part.planet_of:
        place = f"shaft: {part.shaft}" if part.shaft else f"planet_of: {part.planet_of}"
    else:
        place = f"speed_ratio: {part.speed_ratio}  # this shaft's speed over the reported rpm"
    bearing = COMPONENT.format(part=part, place=place, bearing=_inline(part.bearing))
    return bearing + (GEAR.format(part=part) if part.stage else "")


def _inline(section: Settings) -> str:
    return json.dumps(section.model_dump(exclude_defaults=True)).replace('"', "")


def _write(path: Path, content: bytes) -> None:
    if path.exists() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    draft.replace(path)

"""Which snapshots are one recording, how far its speed may be off, and the speed that it shares."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from cm_core.config import Fleet
from cm_core.diagnosis.kinds import fault_orders
from cm_core.diagnosis.search import Sensor, default_tolerance, true_speed
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.orders import Gearing
from cm_core.drivetrain.speed import RecordingSpeed
from cm_core.readers.sources.discovery import source_matcher
from cm_core.records import Waveform
from cm_core.store import Row
from cm_core.store.files import digest

# In one real farm's SCADA, a tenth of the ten-minute means differ from the next by over 8 %.
SCADA_TOLERANCE = 0.1
# Raise it when the search changes its answers, and workspaces search again.
SEARCH_VERSION = 1


@dataclass
class SpeedSearch:
    """One recording's search. It runs once, when the first channel asks, on all of `waveforms`."""

    reported_rpm: float
    tolerance: float
    gearing: Gearing
    bearings: Mapping[str, tuple[BearingSite, ...]]
    """Those of each channel of the recording."""
    method: str
    """A text that changes with anything that can change the answer."""
    waveforms: dict[str, Waveform] = field(default_factory=dict)

    @cached_property
    def speed(self) -> RecordingSpeed:
        sensors = [Sensor(w, self.bearings[name]) for name, w in sorted(self.waveforms.items())]
        return true_speed(sensors, self.reported_rpm, self.tolerance, self.gearing)


class SpeedPlanner:
    """The searches that one turbine's snapshots need, with the hardware that it had at a time."""

    def __init__(self, fleet: Fleet, turbine: str, time: datetime | None = None) -> None:
        kind = fleet.hardware(turbine, time)
        self._gearing = Gearing.of(kind.drivetrain)
        self._bearings = {
            channel: tuple(
                BearingSite.of(kind, name)
                for name, part in kind.components.items()
                if channel in part.channels and fault_orders(part)
            )
            for channel in sorted(fleet.channels(turbine))
        }
        scada = [source.rpm_tolerance for source in fleet.sources if source.kind == "scada"]
        self._scada = max((SCADA_TOLERANCE if own is None else own for own in scada), default=0.0)
        stated = [
            (source, source.rpm_tolerance)
            for source in fleet.sources
            if source.kind != "scada" and source.rpm_tolerance is not None
        ]
        self._stated = [(source_matcher(fleet, source), own) for source, own in stated]
        self._setup = digest(SEARCH_VERSION, self._gearing, self._bearings)
        self.method = digest(self._setup, self._scada, [(s.path, own) for s, own in stated])

    def searches(self, snapshots: Iterable[Row]) -> dict[tuple[datetime, str], SpeedSearch]:
        """By time and channel. Channels are one recording if time, length and speed agree."""
        recordings: dict[tuple, list[Row]] = defaultdict(list)
        for row in snapshots:
            if tolerance := self._tolerance(row):
                seconds = round(row["samples"] / row["sample_rate_hz"], 2)
                recordings[row["rpm"], tolerance, row["time"], seconds].append(row)
        found: dict[tuple[datetime, str], SpeedSearch] = {}
        for (rpm, tolerance, time, _), rows in recordings.items():
            contents = sorted((row["channel"], row["content"]) for row in rows)
            bearings = {channel: self._bearings[channel] for channel, _ in contents}
            if self._gearing.meshes or any(bearings.values()):
                method = digest(self._setup, rpm, tolerance, contents)
                search = SpeedSearch(rpm, tolerance, self._gearing, bearings, method)
                found |= {(time, channel): search for channel in bearings}
        return found

    def _tolerance(self, row: Row) -> float:
        """Zero where there is nothing to search in, or a tachometer has measured the speed."""
        is_running = row["channel"] in self._bearings and (row["rpm"] or 0) > 0
        if not is_running or row["given_indicators"] or row.get("speed_variation") is not None:
            return 0.0
        stated = (own for matches, own in self._stated if matches(row["source_file"]))
        usual = self._scada if row.get("rpm_from_scada") else default_tolerance(self._gearing)
        return next(stated, usual)

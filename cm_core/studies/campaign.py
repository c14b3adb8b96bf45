"""From a campaign file to the features of its recordings."""

import glob
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Self

from cm_core.config import load_settings
from cm_core.config.campaign import Campaign, CampaignEntry
from cm_core.errors import ConfigError, ReadError, WindcmError
from cm_core.readers import parse_time
from cm_core.studies import chunks
from cm_core.studies.chunks import Measurement
from cm_core.studies.forest import rates_differ
from cm_core.studies.recordings import Originals, commonest_rate, locate, only_waveform, read


@dataclass(frozen=True)
class Listed:
    """One file. Its entry holds the campaign's reading keys too, and no wildcard."""

    entry: CampaignEntry
    path: Path
    time: datetime | None


@dataclass(frozen=True, eq=False)
class Measured:
    campaign: Campaign
    measurements: tuple[Measurement, ...]
    problems: tuple[str, ...]
    """Each recording that was left out, and why."""


@dataclass(frozen=True)
class Plan:
    """A campaign whose files all exist."""

    file: Path
    campaign: Campaign
    listed: tuple[Listed, ...]

    @classmethod
    def load(cls, file: Path) -> Self:
        campaign = load_settings(file, Campaign)
        listed: dict[tuple[object, ...], Listed] = {}
        for index, entry in enumerate(campaign.recordings):
            place = f"{file}: recordings[{index}]"
            for one in _expand(file.parent, campaign, entry, place):
                key = (one.path.resolve(), *one.entry.channels.values())
                if listed.setdefault(key, one) is not one:
                    raise ConfigError(f"{place}: {one.entry.file} is listed twice; keep one")
        return cls(file, campaign, tuple(listed.values()))

    def measure(self, progress: Callable[[str], None] = lambda text: None) -> Measured:
        """Read the files one at a time. One that cannot be used does not stop the rest."""
        measurements: list[Measurement] = []
        problems: list[str] = []
        originals = Originals()
        calibration_first = sorted(self.listed, key=lambda one: one.entry.use != "calibration")
        for number, one in enumerate(calibration_first, 1):
            if one.entry.use != "calibration" and not measurements:
                raise ConfigError(
                    f"{self.file}: no calibration recording can be used. {problems[0]}"
                )
            progress(f"Reading {one.entry.file} ({number} of {len(self.listed)})")
            try:
                measurements.append(self._measure(one, originals))
            except ReadError as error:
                problems.append(f"Left out {error}")
        usual_hz = commonest_rate(
            each.sample_rate_hz for each in measurements if each.entry.use == "calibration"
        )
        alike = []
        for each in measurements:
            if rates_differ(each.sample_rate_hz, usual_hz):
                problems.append(
                    f"Left out {each.entry.file}: it is sampled at {each.sample_rate_hz:g} Hz and "
                    f"the calibration at {usual_hz:g} Hz, which alone changes every feature"
                )
            else:
                alike.append(each)
        return Measured(self.campaign, tuple(alike), tuple(problems))

    def _measure(self, one: Listed, originals: Originals) -> Measurement:
        recording = read(one.path, one.entry, f"in {self.file.name}", self.campaign.timezone)
        names = self.campaign.channel_names
        if len(names) == 1:
            recording = replace(recording, waveforms={names[0]: only_waveform(recording)})
        waveforms = {name: recording.waveforms[name] for name in names}
        rates_hz = [waveform.sample_rate_hz for waveform in waveforms.values()]
        if rates_differ(max(rates_hz), min(rates_hz)):
            raise ReadError(
                f"{one.entry.file}: its channels differ in sample rate; name alike ones"
            )
        time, rpm = one.time or recording.time, one.entry.rpm or recording.rpm
        if rpm == 0:
            raise ReadError(f"{one.entry.file}: the turbine was standing still")
        originals.admit(one.entry.file, waveforms.values())
        return chunks.measure(one.entry, waveforms, self.campaign.method, time, rpm)


def _expand(folder: Path, campaign: Campaign, entry: CampaignEntry, place: str) -> Iterator[Listed]:
    try:
        time = parse_time(entry.time, campaign.timezone) if entry.time else None
    except WindcmError as error:
        cure = "" if campaign.timezone else ", or set timezone"
        raise ConfigError(f"{place}.time: {error}{cure}") from None
    names = [entry.file]
    if not locate(folder, entry.file).is_file():
        pattern = entry.file.replace("\\", "/")
        found = sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
        names = [name for name in found if locate(folder, name).is_file()]
    if not names:
        raise ConfigError(
            f"{place}.file: there is no file {locate(folder, entry.file)}; "
            "paths are relative to the campaign file"
        )
    reading = dict(entry.over(campaign))
    for name in names:
        yield Listed(entry.model_copy(update={**reading, "file": name}), locate(folder, name), time)

"""From a table of labelled recordings to a classifier's examples."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from cm_core.config.campaign import ReadingKeys
from cm_core.config.loading import validate
from cm_core.config.text import listing, match_name, name_key, suggest
from cm_core.errors import ConfigError, ReadError
from cm_core.readers import NamedRow, RecordedChannels, read_table
from cm_core.studies.examples import GROUPS, Examples, at_rate, examples_of
from cm_core.studies.forest import LIKE_SAMPLE_RATE
from cm_core.studies.recordings import Originals, commonest_rate, locate, only_waveform, read

LABEL_COLUMNS = ("label", "class", "fault")
READING_COLUMNS = ("channel", "variable", "sample_rate_hz", "unit", "sensitivity", "rpm")


@dataclass(frozen=True)
class Labelled:
    """One row of the table."""

    name: str
    path: Path
    label: str
    reading: ReadingKeys
    rpm: float | None
    conditions: tuple[str, ...]


@dataclass(frozen=True)
class LabelFile:
    """A table of labels whose files all exist."""

    file: Path
    rows: tuple[Labelled, ...]
    hold_out: tuple[str, ...]
    unlabelled: tuple[str, ...]

    @classmethod
    def load(
        cls,
        file: Path,
        usual: ReadingKeys,
        label: str | None = None,
        hold_out: Sequence[str] = (),
        without: Sequence[str] = (),
    ) -> Self:
        """`usual` fills in what a row leaves empty. Labels in `without` are left out."""
        hold_out, choices = tuple(dict.fromkeys(hold_out)), (label,) if label else LABEL_COLUMNS
        required = ["file", *hold_out, *filter(None, [label])]
        records = read_table(file, required, [*choices, *READING_COLUMNS])
        column = next((name for name in choices if any(row[name] for row in records)), None)
        if column is None:
            raise ConfigError(
                f"{file}: there are no labels under {' or '.join(choices)}; "
                "fill that column, or name another with --label"
            )
        labels = _spelled_alike([record[column] for record in records])
        dropped = {_known_label(written, labels) for written in without}
        rows = [
            _row(record, name, file.parent, usual, hold_out)
            for record, name in zip(records, labels, strict=True)
            if name and name not in dropped
        ]
        _check(file, rows)
        unlabelled = tuple(record["file"] for record in records if not record[column])
        return cls(file, tuple(rows), hold_out, unlabelled)

    def examples(self, group: str, progress: Callable[[str], None] = lambda text: None) -> Examples:
        """With the paper's indicators and those of `group`, at the commonest sample rate."""
        rates = dict(self._sample_rates())
        rate_hz, originals = commonest_rate(rates.values()), Originals()
        tables, conditions, problems = [], [], []
        for number, row in enumerate(self.rows, 1):
            progress(f"Reading {row.name} ({number} of {len(self.rows)})")
            try:
                tables.append(self._examples(row, group, rate_hz, originals))
                conditions += [row.conditions] * len(tables[-1])
            except ReadError as error:
                problems.append(f"Left out {error}")
        if len(problems) == len(self.rows):
            raise ConfigError(f"{self.file}: no recording can be used. {problems[0]}")
        table = pd.concat(tables, ignore_index=True)
        about = ["recording", "label", "rpm", "span", "start_s"]
        return Examples(
            table[about].astype({"rpm": float}),
            pd.DataFrame(conditions, columns=list(self.hold_out)),
            table[list(dict.fromkeys(GROUPS["combined"] + GROUPS[group]))].astype(float),
            rate_hz,
            warnings=tuple(self._warnings(rates, rate_hz)),
            problems=tuple(problems),
        )

    def _read(self, row: Labelled) -> RecordedChannels:
        return read(row.path, row.reading, f"(a flag, or a column of {self.file.name})")

    def _sample_rates(self) -> Iterator[tuple[str, float]]:
        for row in self.rows:
            with suppress(ReadError):  # It is reported when its examples are due.
                given = row.reading.sample_rate_hz
                yield row.name, given or only_waveform(self._read(row)).sample_rate_hz

    def _examples(
        self, row: Labelled, group: str, rate_hz: float, originals: Originals
    ) -> pd.DataFrame:
        recording = self._read(row)
        originals.admit(f"{row.name} ({row.label})", recording.waveforms.values())
        waveform = at_rate(only_waveform(recording), rate_hz, row.name)
        rpm = recording.rpm if row.rpm is None else row.rpm
        if rpm == 0:
            raise ReadError(f"{row.name}: the shaft was standing still")
        table = examples_of(waveform, rpm, GROUPS[group])
        if table.empty:
            raise ReadError(f"{row.name}: the signal is constant; check the sensor")
        return table.assign(recording=row.name, label=row.label, rpm=rpm)

    def _warnings(self, rates: dict[str, float], rate_hz: float) -> Iterator[str]:
        if faster := [
            name for name, rate in rates.items() if rate > rate_hz * (1 + LIKE_SAMPLE_RATE)
        ]:
            yield (
                f"Resampled to {rate_hz:g} Hz: {listing(faster)}. "
                "A forest may still tell one logger's filter from another's."
            )
        if self.unlabelled:
            yield f"Left out, for want of a label: {listing(self.unlabelled)}."


def _row(
    record: NamedRow, label: str, folder: Path, usual: ReadingKeys, hold_out: Sequence[str]
) -> Labelled:
    if not record["file"]:
        raise ConfigError(f"{record.place}: the column file is empty; name the recording")
    path, rpm = locate(folder, record["file"]), record.number("rpm")
    if not path.is_file():
        raise ConfigError(
            f"{record.place}: there is no file {path}; paths are relative to the table"
        )
    if rpm is not None and not 0 <= rpm < float("inf"):
        raise ConfigError(f"{record.place}: rpm is {rpm:g}; give the speed without its direction")
    keys: dict[str, object] = {
        "channels": record["channel"] or record["variable"] or {},
        "sample_rate_hz": record.number("sample_rate_hz"),
        "unit": record["unit"] or None,
        "sensitivity": record["sensitivity"] or None,
    }
    reading = validate(ReadingKeys, keys, record.place).over(usual)
    name = Path(record["file"].replace("\\", "/")).as_posix()
    return Labelled(name, path, label, reading, rpm, tuple(record[key] for key in hold_out))


def _spelled_alike(labels: Sequence[str]) -> list[str]:
    """`Inner race` and `inner_race` are one class, under the spelling that comes first."""
    first: dict[str, str] = {}
    return [first.setdefault(name_key(s) if s[:1].isalpha() else s, s) for s in labels]


def _known_label(written: str, labels: Sequence[str]) -> str:
    known = sorted(set(labels) - {""})
    if found := match_name(written, known):
        return found
    raise ConfigError(f"--without: no recording is labelled {written!r}; {suggest(written, known)}")


def _check(file: Path, rows: Sequence[Labelled]) -> None:
    if len({row.label for row in rows}) < 2:
        raise ConfigError(f"{file}: a classifier needs two or more labels; add recordings")
    listed = Counter((row.path, tuple(row.reading.channels)) for row in rows)
    for (path, _), count in listed.items():
        if count > 1:
            raise ConfigError(f"{file}: {path.name} is listed {count} times; keep one")

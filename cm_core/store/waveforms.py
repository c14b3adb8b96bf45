"""Waveforms, kept exactly as read and found by their content."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cm_core.errors import StoreError
from cm_core.records import Row, Waveform
from cm_core.store.files import digest, slug, write_atomically
from cm_core.store.schemas import WAVEFORMS
from cm_core.store.tables import months_around, parquet_names, read_parquet, reading

# A converter's output takes few distinct values, which a dictionary packs into their bits.
# Where more than this share of the samples are distinct, splitting the bytes packs better.
DISTINCT_SHARE = 0.5
SAMPLE_COLUMN = "samples.list.element"
# The least that is read to get one waveform; large enough to share a dictionary.
GROUP_SAMPLES = 1 << 19
# Compaction merges files below this size.
SMALL_BYTES = 1 << 20
# A file is closed once it has this many samples, which bounds the memory for writing it.
FILE_SAMPLES = 1 << 22
BATCH = "[0-9a-f]{16}"


def content_id(waveform: Waveform) -> str:
    """The same text for the same recording, whichever file it came in."""
    return waveform_ids(waveform)[0]


def waveform_ids(waveform: Waveform) -> tuple[str, str]:
    """The id of its content, and that of its samples alone, whatever their rate and unit."""
    hashed = hashlib.sha256(np.ascontiguousarray(waveform.samples, dtype=np.float64).data)
    samples_id = hashed.hexdigest()[:16]
    if waveform.pulse_times_s is not None:
        hashed.update(np.ascontiguousarray(waveform.pulse_times_s, dtype=np.float64).data)
    numbers = (waveform.sample_rate_hz, waveform.scale_to_ms2, waveform.pulses_per_revolution or 0)
    hashed.update(np.array(numbers, dtype=np.float64).data)
    return hashed.hexdigest()[:32], samples_id


def corrected(waveform: Waveform, snapshot: Row) -> Waveform:
    """A stored waveform, with the rate and the unit that its row of `snapshots` has today."""
    scale = waveform.scale_to_ms2 * (snapshot.get("scale_correction") or 1.0)
    return replace(waveform, sample_rate_hz=snapshot["sample_rate_hz"], scale_to_ms2=scale)


@dataclass(frozen=True)
class WaveformStore:
    """Files named `<turbine>/<month>/<batch>.parquet`. A written file never changes.

    Nor does it move. After a rename or a corrected time zone, a waveform is found under a former
    name or in the next month.
    """

    folder: Path
    names_of: Callable[[str], list[str]]

    def files(self, turbine: str, month: str) -> list[Path]:
        folder = self.folder / slug(turbine) / month
        return [folder / name for name in self.names(turbine, month)]

    def names(self, turbine: str, month: str) -> list[str]:
        return parquet_names(self.folder / slug(turbine) / month, BATCH)

    def folders_near(self, turbine: str, month: str) -> list[tuple[str, str]]:
        """The names and months under which a month's waveforms may be, the likeliest first."""
        return [(name, near) for near in months_around(month) for name in self.names_of(turbine)]

    def find(self, turbine: str, month: str, contents: Collection[str]) -> dict[str, Path]:
        """The file of each of `contents` that is kept."""
        wanted, found = set(contents), dict[str, Path]()
        for path in self._files_near(turbine, month) if wanted else ():
            found = dict.fromkeys(wanted & _contents(path), path) | found
            if len(found) == len(wanted):
                break
        return found

    def contents(self, turbine: str, month: str) -> set[str]:
        """The ids of the waveforms in one folder."""
        return set().union(*map(_contents, self.files(turbine, month)))

    def add(self, turbine: str, month: str, waveforms: Mapping[str, Waveform]) -> None:
        """Write waveforms, given by content id, as new files."""
        write_waveforms(self.folder / slug(turbine) / month, waveforms.items())

    def read(
        self, turbine: str, month: str, contents: Collection[str]
    ) -> Iterator[tuple[str, Waveform]]:
        """Those of `contents` that are kept, each once, a few in memory at a time."""
        wanted = set(contents)
        for path in self._files_near(turbine, month) if wanted else ():
            yield from read_waveforms(path, wanted)
            if not wanted:
                return

    def compact(self, turbine: str, month: str, drop: set[str], most_small_files: int) -> int:
        """Leave each waveform of a folder once, in few files, and return how many were dropped.

        Old files go only once the new ones are written, so an interruption loses nothing.
        """
        held = {path: _contents(path) for path in self.files(turbine, month)}
        keep = set[str]().union(*held.values()) - drop
        small = {path for path in held if path.stat().st_size < SMALL_BYTES}
        merge = len(small) >= most_small_files
        safe: set[str] = set()
        replaced = set()
        for path, contents in sorted(held.items(), key=lambda item: -len(item[1])):
            if contents <= keep and safe.isdisjoint(contents) and not (merge and path in small):
                safe |= contents
            else:
                replaced.add(path)
        wanted = keep - safe
        moving = (found for path in sorted(replaced) for found in read_waveforms(path, wanted))
        for path in replaced - write_waveforms(self.folder / slug(turbine) / month, moving):
            path.unlink()
        return len(drop & set().union(*held.values()))

    def _files_near(self, turbine: str, month: str) -> Iterator[Path]:
        yield from self.files(turbine, month)
        for folder in self.folders_near(turbine, month)[1:]:
            yield from self.files(*folder)


def write_waveforms(folder: Path, waveforms: Iterable[tuple[str, Waveform]]) -> set[Path]:
    written = set()
    for batch in _in_batches(waveforms):
        path = folder / f"{digest(*sorted(batch))}.parquet"
        write_atomically(path, _encode(batch))
        written.add(path)
    return written


def salvage(path: Path) -> dict[str, Waveform]:
    """Those waveforms of a damaged file that can be read and still match their ids."""
    found = {}
    with suppress(StoreError), reading(path), pq.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            # Damage can make any step fail in any way, and the id is the only proof that counts.
            with suppress(Exception):
                table = file.read_row_group(group, use_threads=False)
                for row, content in enumerate(table["content"].to_pylist()):
                    if content_id(waveform := _waveform(table, row)) == content:
                        found[content] = waveform
    return found


def _contents(path: Path) -> set[str]:
    return set(read_parquet(path, ["content"])["content"].to_pylist())


def _in_batches(waveforms: Iterable[tuple[str, Waveform]]) -> Iterator[dict[str, Waveform]]:
    batch, samples = {}, 0
    for content, waveform in waveforms:
        batch[content] = waveform
        samples += len(waveform.samples)
        if samples >= FILE_SAMPLES:
            yield batch
            batch, samples = {}, 0
    if batch:
        yield batch


def _encode(waveforms: Mapping[str, Waveform]) -> bytes:
    kept = list(waveforms.values())
    lengths = [len(waveform.samples) for waveform in kept]
    offsets = pa.array(np.cumsum([0, *lengths]), pa.int32())
    samples = np.concatenate([waveform.samples for waveform in kept], dtype=np.float64)
    columns = {
        "content": list(waveforms),
        "sample_rate_hz": [waveform.sample_rate_hz for waveform in kept],
        "scale_to_ms2": [waveform.scale_to_ms2 for waveform in kept],
        "pulses_per_revolution": [waveform.pulses_per_revolution for waveform in kept],
        "pulse_times_s": [waveform.pulse_times_s for waveform in kept],
        "samples": pa.ListArray.from_arrays(offsets, pa.array(samples)),
    }
    probe = samples[: GROUP_SAMPLES // 8]
    quantised = len(np.unique(probe)) <= DISTINCT_SHARE * len(probe)
    buffer = pa.BufferOutputStream()
    pq.write_table(
        pa.table(columns, schema=WAVEFORMS),
        buffer,
        row_group_size=max(1, GROUP_SAMPLES // max(1, *lengths)),
        compression="zstd",
        use_dictionary=[SAMPLE_COLUMN] if quantised else False,
        use_byte_stream_split=False if quantised else [SAMPLE_COLUMN],
        write_statistics=False,
        write_page_checksum=True,
    )
    return buffer.getvalue().to_pybytes()


def read_waveforms(path: Path, wanted: set[str]) -> Iterator[tuple[str, Waveform]]:
    """Those of a file that are `wanted`, each of which is then taken out of that set."""
    with reading(path), pq.ParquetFile(path, page_checksum_verification=True) as file:
        for group in range(file.num_row_groups):
            ids = file.read_row_group(group, ["content"], use_threads=False)["content"].to_pylist()
            if wanted.isdisjoint(ids):
                continue
            table = file.read_row_group(group, use_threads=False)
            for row, content in enumerate(ids):
                if content in wanted:
                    wanted.remove(content)
                    yield content, _waveform(table, row)


def _waveform(table: pa.Table, row: int) -> Waveform:
    pulses = table["pulse_times_s"][row].values
    return Waveform(
        samples=table["samples"][row].values.to_numpy().copy(),
        sample_rate_hz=table["sample_rate_hz"][row].as_py(),
        scale_to_ms2=table["scale_to_ms2"][row].as_py(),
        pulse_times_s=None if pulses is None else pulses.to_numpy().copy(),
        pulses_per_revolution=table["pulses_per_revolution"][row].as_py(),
    )

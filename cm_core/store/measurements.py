"""The record's tables. Rows are only ever added, in files that never change.

A file is named `<turbine>/<first day>_<last day>_<random>.parquet`, by the name and the times that
its rows were stored with. Copying an older backup over them can therefore only repeat rows, and a
repeat is known by its `id`.
"""

import re
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from cm_core.store.files import names_in, slug
from cm_core.store.tables import read_parquet, reading, rows_where, write_parquet

FILE_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d{4}-\d\d-\d\d_[0-9a-f]{16}\.parquet")
# No corrected time zone moves a row further than this.
REACH = timedelta(days=2)
_REPLACES = b"replaces"


def new_ids(count: int) -> NDArray[np.int64]:
    return np.random.default_rng().integers(1, 2**63, count)


def months_near(name: str) -> set[str]:
    """The months that the rows of a file may belong to today."""
    first, last = date.fromisoformat(name[:10]), date.fromisoformat(name[11:21])
    days = (max(first, date.min + REACH) - REACH, first, min(last, date.max - REACH) + REACH)
    return {day.isoformat()[:7] for day in days}


@dataclass(frozen=True)
class RecordTable:
    folder: Path
    schema: Callable[[], pa.Schema]

    def paths(self, turbines: Iterable[str]) -> list[Path]:
        folders = (self.folder / slug(turbine) for turbine in turbines)
        return [folder / name for folder in folders for name in names_in(folder, FILE_NAME)]

    def by_month(self, turbines: Iterable[str], may_shift: bool = True) -> dict[str, list[Path]]:
        """The files that may hold rows of each month. A corrected zone `may_shift` their times."""
        months: dict[str, list[Path]] = {}
        for path in self.paths(turbines):
            for month in months_near(path.name) if may_shift else [path.name[:7]]:
                months.setdefault(month, []).append(path)
        return months

    def turbines(self, but: Iterable[str] = ()) -> set[str]:
        """The names that rows were stored under."""
        known = set(map(slug, but))
        folders = (folder for folder in self.folder.glob("*/") if folder.name not in known)
        paths = (folder / name for folder in folders for name in names_in(folder, FILE_NAME)[:1])
        return {read_parquet(path, ["turbine"])["turbine"][0].as_py() for path in paths}

    def read(self, paths: Iterable[Path]) -> pa.Table:
        """Each row once."""
        parts = [pa.Table.from_batches([], self.schema()), *map(read_parquet, paths)]
        table = pa.concat_tables(parts, promote_options="default")
        if len(parts) <= 2:
            return table
        is_first = np.zeros(len(table), bool)
        is_first[np.unique(table["id"].to_numpy(), return_index=True)[1]] = True
        return rows_where(table, is_first)

    def add(self, turbine: str, rows: pa.Table) -> None:
        """Rows of one month, all or none."""
        if rows:
            span = pc.min_max(rows["time"]).as_py()
            name = f"{span['min'].date()}_{span['max'].date()}_{secrets.token_hex(8)}.parquet"
            path = self.folder / slug(turbine) / name
            write_parquet(path, rows, write_statistics=False, write_page_checksum=True)

    def compact(self, turbine: str, most_files: Callable[[str], int]) -> None:
        """Merge the files of each month that has too many. The new file names the old ones."""
        months: dict[str, list[Path]] = {}
        for path in self.paths([turbine]):
            months.setdefault(path.name[:7], []).append(path)
        for paths in (own for month, own in months.items() if len(own) >= most_files(month)):
            names = {path.name for path in paths} | replaced_by(paths)
            rows = self.read(paths).replace_schema_metadata({_REPLACES: " ".join(sorted(names))})
            self.add(turbine, rows)
            for path in paths:
                path.unlink()


def replaced_by(paths: Iterable[Path]) -> set[str]:
    """The names of the files that were merged into these."""
    names: set[str] = set()
    for path in paths:
        with reading(path):
            names.update((pq.read_schema(path).metadata or {}).get(_REPLACES, b"").decode().split())
    return names

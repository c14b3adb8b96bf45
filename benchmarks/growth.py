"""How each part of a workspace grows over a simulated year, in room taken on the disk."""

import os
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.measuring import END, SHORT, Line, apart, sound_farm
from cm_core.simulate import write_farm

TURBINES, CHANNELS, WEEKS = 2, 4, 52
# Prefect's room follows the number of runs and turbines, and not the history.
FLEET_SIZES, RUNS = (2, 12), 8


def growth(folder: Path) -> Iterator[Line]:
    """A run a week registers every weekly baseline, as runs twice a day would."""
    fleet_file = write_farm(sound_farm(TURBINES, days=7 * WEEKS), folder / "year")
    ends = [END - timedelta(weeks=back) for back in reversed(range(WEEKS))]
    sizes = apart(_sizes_after_runs, fleet_file, ends)
    half, year = sizes[WEEKS // 2 - 1], sizes[-1]
    for part in sorted(year.keys() - {"prefect"}, key=year.get, reverse=True):
        # The second half has no learning period in it, and nothing that is written only once.
        yearly_mb = 2 * (year[part] - half[part]) / CHANNELS / 1e6
        yield part, f"{year[part] / 1e6:.2f} MB after a year; {yearly_mb:.2f} MB a channel-year", ""

    few, many = (_prefect_bytes_a_run(folder, turbines) for turbines in FLEET_SIZES)
    each = (many - few) / (FLEET_SIZES[1] - FLEET_SIZES[0])
    fixed = few - FLEET_SIZES[0] * each
    yield "prefect", f"{fixed / 1e3:.0f} kB a run, and {each / 1e3:.0f} kB more a turbine", ""


def _prefect_bytes_a_run(folder: Path, turbines: int) -> float:
    fleet_file = write_farm(sound_farm(turbines, RUNS // 2 + 1, SHORT), folder / str(turbines))
    ends = [END - timedelta(hours=12 * back) for back in reversed(range(RUNS))]
    sizes = apart(_sizes_after_runs, fleet_file, ends)
    return (sizes[-1]["prefect"] - sizes[1]["prefect"]) / (RUNS - 2)


def _sizes_after_runs(fleet_file: Path, ends: list[datetime]) -> list[Counter[str]]:
    from flows.runtime import embedded
    from flows.terminal import messages

    messages.quiet, os.environ["PREFECT_API_URL"] = True, ""
    workspace, sizes = fleet_file.parent / "workspace", []
    with embedded(workspace):
        from flows.daily import daily

        for end in ends:
            daily(str(fleet_file), None, end)
            sizes.append(_sizes(workspace))
    return sizes


def _sizes(workspace: Path) -> Counter[str]:
    """By folder at the top, with the waveforms apart. A file with several names counts once."""
    sizes, seen = Counter[str](), set()
    for path in workspace.rglob("*"):
        names = path.relative_to(workspace).parts
        if names[0] != "prefect" and (stat := path.stat()).st_ino not in seen:
            seen.add(stat.st_ino)
            is_small_file = len(names) == 1 and path.is_file() and path.suffix != ".db"
            part = (
                "waveforms" if "waveforms" in names else "the rest" if is_small_file else names[0]
            )
            sizes[part] += 512 * stat.st_blocks
    # Its file lags behind its log of recent writes.
    with closing(sqlite3.connect(workspace / "prefect/prefect.db")) as database:
        pages = "select page_count * page_size from pragma_page_count, pragma_page_size"
        [sizes["prefect"]] = database.execute(pages).fetchone()
    return sizes

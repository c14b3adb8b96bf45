"""What a command costs before it does any work."""

import os
import statistics
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks.measuring import SHORT, Line, cost_of, ratios, sound_farm, windcm
from cm_core.simulate import write_farm


def commands(folder: Path) -> Iterator[Line]:
    fleet_file = write_farm(sound_farm(turbines=2, days=2, samples=SHORT), folder)
    windcm("run", fleet_file)
    for arguments in (["--help"], ["status", fleet_file]):
        log = windcm(*arguments, python=("-X", "importtime"))
        heavy = {line.split("|")[-1].strip() for line in log.splitlines()} & {"prefect", "mlflow"}
        seconds = statistics.median(cost_of(windcm, *arguments).seconds for _ in range(3))
        measured = f"{seconds:.2f} s; imports {' and '.join(sorted(heavy)) or 'neither'}"
        yield f"`{arguments[0]}`", measured, "neither Prefect nor MLflow"


def first_run(folder: Path) -> Iterator[Line]:
    """A cache that is empty stands for a new install."""
    fleet_file = write_farm(sound_farm(turbines=2, days=2), folder)
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "machine code")):
        del os.environ["PREFECT_API_URL"], os.environ["PREFECT_HOME"]
        first, later = (
            cost_of(windcm, "run", fleet_file, "--workspace", folder / name) for name in "ab"
        )
    measured = f"{ratios(first, later)} ({first.seconds:.0f} s over {later.seconds:.0f} s)"
    yield "the first run after an install, over the same run later", measured, ""

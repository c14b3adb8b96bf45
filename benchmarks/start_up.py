"""What a command costs before it does any work."""

import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import SHORT, Line, cost_of, sound_farm, windcm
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

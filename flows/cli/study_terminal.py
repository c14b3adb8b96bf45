"""What the commands of the three studies share."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cm_core.errors import ConfigError, StoreError
from flows.runtime import embedded
from flows.terminal import say, tell

if TYPE_CHECKING:
    from cm_core.config.campaign import ReadingKeys
    from tasks.studies import Saved

WorkspaceOption = Annotated[Path, typer.Option(metavar="DIR", help="Where runs are recorded.")]
OutputOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write the page and tables here, not into the workspace."),
]
NameOption = Annotated[str | None, typer.Option(help="What to call this study.")]
ChannelOption = Annotated[
    str | None, typer.Option(metavar="C", help="A name, or a column counted from 0.")
]
SampleRateOption = Annotated[
    float | None, typer.Option("--sample-rate", metavar="HZ", help="Where files do not say.")
]
UnitOption = Annotated[str | None, typer.Option(metavar="U", help="Such as g or m/s2.")]
SensitivityOption = Annotated[
    str | None, typer.Option(metavar="S", help='For volts, counts or WAV files: "100 mV/g".')
]
DEFAULT_WORKSPACE = Path("workspace")


def reading(
    channel: str | None, sample_rate_hz: float | None, unit: str | None, sensitivity: str | None
) -> "ReadingKeys":
    """The flags that say how to read a file, checked."""
    from pydantic import ValidationError

    from cm_core.config.campaign import ReadingKeys

    keys = {"sample_rate_hz": sample_rate_hz, "unit": unit, "sensitivity": sensitivity}
    try:
        return ReadingKeys.model_validate({"channels": channel or {}, **keys})
    except ValidationError as error:
        first = error.errors()[0]
        flag = {"sample_rate_hz": "sample-rate", "channels": "channel"}.get(str(first["loc"][0]))
        cause = first["msg"].removeprefix("Value error, ")
        raise ConfigError(f"--{flag or first['loc'][0]}: {cause}") from None


@contextmanager
def running(workspace: Path, output: Path | None) -> Iterator[None]:
    """Make Prefect ready, once it is sure that the results can be kept."""
    from cm_core.store.outputs import check_files
    from flows.runtime.compiling import compile_once

    for folder, flag in ((workspace, "--workspace"), (output or workspace, "--output")):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise StoreError(
                f"cannot write to {folder}: {error.strerror}. Choose another folder with {flag}."
            ) from None
    if output:
        check_files(output, ["index.html"])
    with embedded(workspace, meanwhile=compile_once):
        yield


def finish(saved: "Saved", warnings: Sequence[str], incomplete: bool = False) -> None:
    """Say what to beware of and where the results are. Exits with 1 if a part failed."""
    for warning in warnings:
        say(f"Warning: {warning}")
    if saved.model:
        say(f"Registered as {saved.model}")
    say(f"Page and tables: {saved.folder / 'index.html'}")
    if saved.failure:
        tell(saved.failure)
    if saved.failure or incomplete:
        raise typer.Exit(1)

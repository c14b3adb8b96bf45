"""`windcm ise`: look for a change in the instantaneous spectral entropy."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cm_core.errors import ConfigError
from flows.cli import study_terminal as terminal
from flows.terminal import results, say

if TYPE_CHECKING:
    from cm_core.config import Fleet

STORE, WAVELET = "From a fleet's workspace", "Method"


def ise(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Recordings, oldest first; or one fleet file."),
    ],
    baseline: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="The first N recordings are the baseline.",
            show_default="5 files, or 20 snapshots",
        ),
    ] = None,
    channel: terminal.ChannelOption = None,
    sample_rate: terminal.SampleRateOption = None,
    unit: terminal.UnitOption = None,
    sensitivity: terminal.SensitivityOption = None,
    turbine: Annotated[str | None, typer.Option(metavar="T", rich_help_panel=STORE)] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", rich_help_panel=STORE)] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", rich_help_panel=STORE)] = None,
    rpm: Annotated[
        float | None,
        typer.Option(
            min=0.01, help="Take speeds near this one, not the commonest.", rich_help_panel=STORE
        ),
    ] = None,
    tests: Annotated[
        int,
        typer.Option(min=1, help="How many later snapshots to test.", rich_help_panel=STORE),
    ] = 30,
    beta: Annotated[float, typer.Option(min=1, max=200, rich_help_panel=WAVELET)] = 40,
    gamma: Annotated[float, typer.Option(min=1, max=10, rich_help_panel=WAVELET)] = 3,
    window: Annotated[
        int, typer.Option(min=10, help="Samples in the moving mean.", rich_help_panel=WAVELET)
    ] = 10_000,
    sweep: Annotated[
        bool, typer.Option(help="Try 140 pairs of β and γ too.", rich_help_panel=WAVELET)
    ] = True,
    name: terminal.NameOption = None,
    workspace: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default the fleet's, or ./workspace.")
    ] = None,
    output: terminal.OutputOption = None,
) -> None:
    """Join some recordings, and find where their spectral entropy leaves the baseline's band."""
    from cm_core.config import load_fleet
    from cm_core.readers import parse_time
    from cm_core.store import Store
    from cm_core.studies.entropy_change import TraceSettings
    from cm_core.studies.segments import BASELINE_FILES, Files, Stored

    source: Files | Stored
    if len(files) == 1 and files[0].suffix.lower() in (".yaml", ".yml"):
        _refuse("files", sample_rate=sample_rate, unit=unit, sensitivity=sensitivity)
        fleet = load_fleet(files[0], workspace)
        workspace = Store.open(fleet.workspace).folder
        turbine, channel = _sensor(fleet, turbine, channel)
        first, last = (parse_time(t, fleet.timezone) if t else None for t in (since, until))
        source = Stored(workspace, turbine, channel, baseline, tests, first, last, rpm)
        name = name or f"{turbine}-{channel}"
    else:
        _refuse("a fleet file", turbine=turbine, since=since, until=until, rpm=rpm)
        baseline = baseline or BASELINE_FILES
        if len(files) <= baseline:
            raise ConfigError(
                f"a baseline of {baseline} leaves no file to test; give more, or lower --baseline"
            )
        reading = terminal.reading(channel, sample_rate, unit, sensitivity)
        source = Files(tuple(files), baseline, reading)
        workspace, name = workspace or terminal.DEFAULT_WORKSPACE, name or files[-1].stem

    with terminal.running(workspace, output):
        from flows import studies

        settings, to = TraceSettings(beta, gamma, window), studies.StudyFolders(workspace, output)
        study, problems, saved = studies.entropy_change(name, source, settings, sweep, to)
    say(study.finding())
    results.print(
        f"Out of band after the baseline: {100 * study.outside_share():.1f} % of the time"
    )
    terminal.finish(saved, [*problems, *study.warnings()])


def _refuse(other_input: str, **flags: object) -> None:
    for flag, value in flags.items():
        if value is not None:
            raise ConfigError(f"--{flag.replace('_', '-')} applies only to {other_input}")


def _sensor(fleet: "Fleet", turbine: str | None, channel: str | None) -> tuple[str, str]:
    """The turbine and channel as the fleet spells them. Where there is one, it may go unsaid."""
    from cm_core.config.text import listing, match_name, suggest

    def choose(flag: str, written: str | None, names: list[str]) -> str:
        if written is None and len(names) > 1:
            raise ConfigError(f"give {flag}, one of {listing(names)}")
        if found := match_name(written or names[0], names):
            return found
        raise ConfigError(f"{flag}: the fleet has no {written!r}; {suggest(str(written), names)}")

    turbine = choose("--turbine", turbine, list(fleet.turbines))
    return turbine, choose("--channel", channel, sorted(fleet.channels(turbine)))

"""`windcm classify`: train a damage classifier on labelled recordings, and use it."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cm_core.errors import ConfigError, ReadError
from flows.cli import study_terminal as terminal
from flows.terminal import JsonOption, results, say

if TYPE_CHECKING:
    from cm_core.studies.classification import Classification

FOREST = "Forest"


def register(app: typer.Typer) -> None:
    commands = typer.Typer(
        help="Learn damage classes from labelled recordings, and name those of new ones.",
        no_args_is_help=True,
    )
    commands.command()(train)
    commands.command()(predict)
    app.add_typer(commands, name="classify")


def train(
    labels: Annotated[
        Path, typer.Argument(metavar="LABELS", help="A table with each recording's file and label.")
    ],
    label: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="The column to learn. By default label, class or fault."
        ),
    ] = None,
    hold_out: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="Also test with each of its values unseen. Repeatable."
        ),
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="Leave a class out. Repeatable.")
    ] = None,
    channel: terminal.ChannelOption = None,
    sample_rate: terminal.SampleRateOption = None,
    unit: terminal.UnitOption = None,
    sensitivity: terminal.SensitivityOption = None,
    indicators: Annotated[
        Literal["classic", "entropy", "combined", "all"],
        typer.Option(help="Those of the saved model.", rich_help_panel=FOREST),
    ] = "combined",
    trees: Annotated[int, typer.Option(min=1, rich_help_panel=FOREST)] = 100,
    depth: Annotated[int, typer.Option(min=0, help="0 sets no limit.", rich_help_panel=FOREST)] = 3,
    extra_trees: Annotated[
        bool,
        typer.Option("--extra-trees", help="Draw thresholds at random.", rich_help_panel=FOREST),
    ] = False,
    repeats: Annotated[
        int, typer.Option(min=1, help="Random splits; the paper made 1000.", rich_help_panel=FOREST)
    ] = 100,
    pool_speeds: Annotated[
        bool,
        typer.Option("--pool-speeds", help="One forest for all speeds.", rich_help_panel=FOREST),
    ] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**31, rich_help_panel=FOREST)] = 0,
    name: terminal.NameOption = None,
    workspace: terminal.WorkspaceOption = terminal.DEFAULT_WORKSPACE,
    output: terminal.OutputOption = None,
) -> None:
    """Compare classic, entropy and combined indicators, and save and register a model."""
    from cm_core.studies.accuracy import ForestSettings
    from cm_core.studies.classification import Training
    from cm_core.studies.labels import LabelFile

    reading = terminal.reading(channel, sample_rate, unit, sensitivity)
    table = LabelFile.load(labels, reading, label, hold_out or (), without or ())
    forest = ForestSettings(trees, depth or None, extra_trees, seed)
    training = Training(indicators, forest, repeats, pool_speeds)
    name = name or f"{labels.resolve().parent.name}-{labels.stem}"
    with terminal.running(workspace, output):
        from flows import studies

        to = studies.StudyFolders(workspace, output)
        study, problems, saved = studies.classify(name, table, training, to)
    _print_accuracy(study)
    say(f"Model: {saved.folder / 'model.json'}")
    terminal.finish(saved, [*problems, *study.warnings])


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model.json of a training.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The recordings.")],
    rpm: Annotated[
        float | None, typer.Option(min=0, help="Of the bearing's shaft, where files do not say.")
    ] = None,
    channel: terminal.ChannelOption = None,
    sample_rate: terminal.SampleRateOption = None,
    unit: terminal.UnitOption = None,
    sensitivity: terminal.SensitivityOption = None,
    as_json: JsonOption = False,
) -> None:
    """Name each recording's class, or say why the model cannot."""
    from cm_core.studies.examples import Answer, classify
    from cm_core.studies.forest import Classifier
    from cm_core.studies.recordings import only_waveform, read

    reading = terminal.reading(channel, sample_rate, unit, sensitivity)
    try:
        classifier = Classifier.from_json(model.read_bytes(), str(model))
    except OSError as error:
        raise ConfigError(f"{model}: cannot be opened: {error.strerror}") from None
    answers = {}
    for file in files:
        try:
            recording = read(file, reading)
            speed = recording.rpm if rpm is None else rpm
            answers[file] = classify(classifier, only_waveform(recording), speed)
        except ReadError as error:
            answers[file] = Answer(reason=str(error).removeprefix(f"{file}: "))
    if as_json:
        print(json.dumps([{"file": str(f), **asdict(a)} for f, a in answers.items()], indent=2))
    else:
        for file, answer in answers.items():
            say(f"{file}: {answer}")
    if any(answer.label is None for answer in answers.values()):
        raise typer.Exit(1)


def _print_accuracy(study: "Classification") -> None:
    from rich.table import Column, Table

    splits = (Column(split, justify="right") for split in study.trials[0].accuracies)
    table = Table(Column("speed", no_wrap=True), "indicators", *splits, box=None, pad_edge=False)
    for trial in study.trials:
        shares = (result.share for result in trial.accuracies.values())
        cells = ("–" if share is None else f"{100 * share:.1f} %" for share in shares)
        table.add_row(trial.speed, trial.group, *cells)
    results.print(table)

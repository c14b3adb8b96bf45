"""`windcm init`: write a first fleet file."""

from enum import StrEnum
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from cm_core.errors import WindcmError
from flows.terminal import say


class Preset(StrEnum):
    lulea = "lulea"
    bechhoefer = "bechhoefer"
    drivetrain = "drivetrain"


Home = Annotated[Path, typer.Argument(metavar="DIR", help="Where to write fleet.yaml.")]
FromOption = Annotated[
    Path | None, typer.Option("--from", metavar="FOLDER", help="Draft it from these files.")
]
PresetOption = Annotated[
    Preset | None, typer.Option(help="Write it for a public data set, or with a drivetrain.")
]


def init(home: Home, folder: FromOption = None, preset: PresetOption = None) -> None:
    """Write a commented fleet file: a starter, a preset, or a draft from your own files."""
    file = home / "fleet.yaml"
    if folder and preset:
        raise WindcmError("give either --from or --preset, not both")
    if file.exists():
        raise WindcmError(f"{file} exists already and is left as it is; choose another folder")
    if folder:
        from cm_core.onboarding.draft import draft_fleet

        text = draft_fleet(folder, home)
    else:
        text = resources.files("conf").joinpath(f"{preset or 'starter'}.yaml").read_text("utf-8")
    try:
        (home if folder else home / "inbox").mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise WindcmError(f"{file} cannot be written: {error.strerror}") from None
    say(f"Wrote {file}")
    for number, line in enumerate(text.splitlines(), 1):
        if "TODO" in line and number > 2:
            say(f"  line {number}: {line.strip()}")
    todo = (
        "settle each TODO" if folder else f"put the recordings in {home / 'inbox'}, edit the file"
    )
    say(f"Next: {todo}, and run: windcm check {file}")

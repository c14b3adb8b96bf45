"""The `windcm` command: the list of its subcommands, and how an error ends it."""

import io
import sys
from typing import Annotated

import typer

from cm_core.errors import WindcmError
from cm_core.version import full_version
from flows.cli.commands import (
    alarm,
    challenge,
    check,
    classify,
    compare,
    demo,
    evaluate,
    event,
    export,
    forget,
    init,
    inspect,
    ise,
    model,
    notify,
    plan,
    rename,
    report,
    run,
    serve,
    status,
    verify,
)

app = typer.Typer(
    help="Condition monitoring for wind turbine bearings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

# In the order of the help: setting up, running, reading, mending, and analysing.
for command in (
    *(demo.demo, init.init, check.check),
    *(run.run, serve.serve, notify.notify),
    *(status.status, plan.plan, report.report, export.export),
    *(verify.verify, forget.forget, forget.backfill, rename.rename),
    *(evaluate.evaluate, challenge.challenge, inspect.inspect, compare.compare, ise.ise),
):
    app.command()(command)
for group in (alarm, event, model, classify):  # These have subcommands of their own.
    group.register(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"windcm {full_version()}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command. A user's mistake ends with its message and exit status 2.

    What the system refuses, such as room on a disk, ends with its message and exit status 1.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A narrow code page must not end a report.
    try:
        app(prog_name="windcm")
    except WindcmError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.strerror is None:
            raise
        place = f"{error.filename}: " if error.filename else ""
        print(f"Error: {place}{error.strerror}", file=sys.stderr)
        sys.exit(1)

"""The command line. Arguments come in; results go to stdout, and progress and errors to stderr.

`program` lists the subcommands, and `commands/` holds one module for each. The other modules are
what several of them share. A command imports the library only when it runs, so `--help` is quick.
"""

from flows.cli.program import app, main

__all__ = ["app", "main"]

"""The command line. Each command's module loads only when it is used, which keeps numpy out of the daemon."""

import logging
import os
import sys
from importlib import import_module

import click

from fixd.errors import FixdError

_COMMANDS = {
    "demo": "demo",
    "run": "site",
    "check": "site",
    "ctl": "ctl",
    "simulate": "simulate",
    "replay": "replay",
    "soundings": "soundings",
    "fix": "solve",
    "predict": "solve",
    "chains": "solve",
    "convert": "tables",
    "calibrate": "calibrate",
    "lattice": "charts",
    "coverage": "charts",
    "route": "planning",
    "lines": "planning",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"fixd.cli.{_COMMANDS[cmd_name]}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except FixdError as error:
            click.echo(f"fixd: {error}", err=True)
        except BrokenPipeError:
            raise
        except OSError as error:  # what is left is standard output failing, or a path that can't be a file's
            click.echo(f"fixd: {error.filename or 'output'}: {error.strerror}. Check the path and the disk.", err=True)
        ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="fixd", prog_name="fixd")
def cli() -> None:
    """Positions from Hi-Fix, Hyper-Fix, Decca and Loran receivers. Try: fixd demo"""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny, and fixd has threads of its own
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")
    cli(prog_name="fixd")

"""Lists of commands, with no description cut short."""

import inspect
from collections.abc import Iterable

import click


def list_whole(ctx: click.Context, formatter: click.HelpFormatter, group: click.Group, names: Iterable[str]) -> None:
    commands = ((name, group.get_command(ctx, name)) for name in names)
    firsts = (
        (name, inspect.cleandoc(command.help or "").partition("\n\n")[0]) for name, command in commands if command
    )
    formatter.write_dl([(name.ljust(9), " ".join(first.split())) for name, first in firsts])


class WholeGroup(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            list_whole(ctx, formatter, self, self.list_commands(ctx))

"""The top of the tree of commands: its own options, its help, and the loading of what the table names."""

from functools import cache
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gateway.cli.table import COMMANDS, SECTIONS, Command


@cache
def load(name: str) -> Any:
    entry, own = COMMANDS[name], typer.Typer(add_completion=False, rich_markup_mode=None)
    for module in [entry.module] if isinstance(entry, Command) else entry.modules:
        own.add_typer(import_module(f"gateway.cli.{module}").app)
    group = typer.main.get_group(own)
    if isinstance(entry, Command):
        return group.commands[name]
    group.name, group.help, group.no_args_is_help = name, entry.about, True
    return group


class _Root(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # Stand-ins, which are enough to suggest a name or to complete one.
        self.commands = {name: TyperCommand(name, help=entry.about) for name, entry in COMMANDS.items()}

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        return name, name and load(name), rest

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for users, commands in SECTIONS.items():
            with formatter.section(users):
                formatter.write_dl([(name.ljust(width), entry.about) for name, entry in commands.items()])


app = typer.Typer(cls=_Root, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("errata", version("errata"))
        raise typer.Exit


@app.callback()
def errata(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Settle erroneous options trades between exchanges, into a signed ledger."""

"""The `psam` command."""

import importlib
from typing import Any

import click

from psam import __version__
from psam.cli.exits import INTERRUPTED, complain, status_of
from psam.report.discovery import module_names


class _Commands(click.Group):
    """The commands in `psam.cli.commands`, each ending with a message and an exit status, never a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return module_names("psam.cli.commands")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"psam.cli.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)
        except Exception as error:
            complain(error)
            ctx.exit(status_of(error))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="psam")
def main() -> None:
    """Probabilistic structural analysis: how likely a part is to fail, what drives that, and how long it lasts.

    The exit status is 0 when done, 1 when an analysis failed, and 2 for bad input.
    """

"""Gather commands into a group, each with its help and with --verbose."""

import typer

from stadapt.cli.flags import Command
from stadapt.cli.help import GuidedCommand, GuidedGroup
from stadapt.cli.verbose import with_verbose


def command_group(description: str, *commands: Command) -> typer.Typer:
    """Return a group of these commands, which its help lists in this order."""
    group = typer.Typer(
        cls=GuidedGroup,
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for command in commands:
        group.command(cls=GuidedCommand)(with_verbose(command))
    return group

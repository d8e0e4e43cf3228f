"""Lay out each command's help: examples, then the options that most users need, then the rest.

Typer's own layout shows Python's types, and changes from one version to the next.
"""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import typer
from typer.core import TyperCommand, TyperGroup
from typing_extensions import override

from stadapt.basics.errors import InputError
from stadapt.cli.flags import Command
from stadapt.cli.verbose import with_verbose

_MAX_FLAG_WIDTH = 26


@dataclass(frozen=True)
class Guide:
    """What a command's help opens with."""

    examples: Sequence[tuple[str, str]]  # what each does, and its command line
    common_flags: Sequence[str]


def with_guide(*examples: tuple[str, str], common: str = "") -> Callable[[Command], Command]:
    """Give a command's help its examples, and list the flags named in `common` first."""

    def decorate(command: Command) -> Command:
        vars(command)["guide"] = Guide(examples, common.split())
        return command

    return decorate


class GuidedCommand(TyperCommand):
    """A command whose function has a `Guide`."""

    @override
    def format_help(self, ctx: Any, formatter: Any) -> None:
        guide: Guide = vars(self.callback)["guide"]
        parameters = self.get_params(ctx)
        arguments = [each for each in parameters if each.param_type_name == "argument"]
        options = [each for each in parameters if each not in arguments]
        _write_opening(formatter, ctx, " ".join(self.collect_usage_pieces(ctx)), self.help, guide)
        _write_section(formatter, "Arguments", map(self._argument_row, arguments))

        by_flag = {flag: option for option in options for flag in option.opts}
        common = [by_flag[flag] for flag in guide.common_flags]
        sections = {"Common options": common}
        for option in options:
            if option not in common:
                heading = vars(option).get("rich_help_panel") or "Other options"
                sections.setdefault(heading, []).append(option)
        for heading in sorted(sections, key=lambda heading: heading == "Other options"):
            _write_section(formatter, heading, map(_option_row, sections[heading]))

    def _argument_row(self, argument: Any) -> tuple[str, str]:
        """Read the help where it is declared, as an old Typer loses it on a new Click."""
        assert self.callback is not None
        declared = inspect.signature(self.callback).parameters[argument.name]
        return argument.metavar, get_args(declared.annotation)[1].help

    @override
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [str(e.metavar) for e in self.params if e.param_type_name == "argument"]
        options = [e for e in self.params if e.param_type_name == "option" and e.required]
        return [*arguments, *(f"{e.opts[0]} {e.metavar}" for e in options), "[OPTIONS]"]

    @override
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag for parameter in self.params for flag in parameter.opts}
        typed = {argument.partition("=")[0] for argument in args}
        if "--speed" in flags and typed & {"-preset", "--preset"} - flags:
            raise InputError("The encoder's preset is set by --speed, as in --speed slow.")
        return super().parse_args(ctx, args)


class GuidedGroup(TyperGroup):
    """A group of commands. Its examples are the first of each of its first two commands."""

    @override
    def format_help(self, ctx: Any, formatter: Any) -> None:
        leading = list(self.commands.values())[:2]
        guide = Guide([vars(each.callback)["guide"].examples[0] for each in leading], ())
        _write_opening(formatter, ctx, "COMMAND [OPTIONS]", self.help, guide)
        rows = (
            (name, (each.help or "").partition("\n")[0]) for name, each in self.commands.items()
        )
        _write_section(formatter, "Commands", rows)
        _write_section(formatter, "Options", map(_option_row, self.get_params(ctx)))
        formatter.write(f"\nFor the options of a command, run: {ctx.command_path} COMMAND --help\n")


def _write_opening(formatter: Any, ctx: Any, usage: str, text: str | None, guide: Guide) -> None:
    formatter.write(f"Usage: {ctx.command_path} {usage}\n\n")
    formatter.write_text(inspect.cleandoc(text or ""))
    formatter.write("\nExamples:\n")
    for purpose, command_line in guide.examples:  # never wrapped, so that they can be copied
        formatter.write(f"  # {purpose}\n  stadapt {command_line}\n")


def _write_section(formatter: Any, heading: str, rows: Iterable[tuple[str | None, str]]) -> None:
    if listed := list(rows):
        with formatter.section(heading):
            formatter.write_dl(listed, col_max=_MAX_FLAG_WIDTH)


def _option_row(option: Any) -> tuple[str, str]:
    flags = ", ".join(sorted(option.opts, key=len))
    return flags if option.is_flag else f"{flags} {option.metavar}", option.help or ""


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

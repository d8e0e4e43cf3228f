"""Give a command its flags from the options that config/ declares.

Values stay text here, so that flags, presets and the library are all parsed by the same code.
"""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from stadapt.config.options import Flag, Options
from stadapt.config.settings import flag_of, keys_of

Command = Callable[..., None]
Flags = dict[str, Any]  # the flags that were given, by their options' names


def option(metavar: str, text: str, panel: str | None = None, *names: str) -> Any:
    """Declare a flag with a value that belongs to one command alone."""
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )


def switch(name: str, text: str, panel: str | None = None) -> Any:
    """Declare a flag without a value that belongs to one command alone."""
    return typer.Option(name, help=text, rich_help_panel=panel)


def argument(metavar: str, text: str) -> Any:
    """Declare a positional argument."""
    return typer.Argument(metavar=metavar, help=text, show_default=False, readable=False)


PresetFlag = Annotated[
    str | None,
    option(
        "NAME|FILE",
        "Saved settings: study, quick, apple-hls or a YAML file. "
        "For the encoder's preset, see --speed.",
        "Source",
    ),
]


def with_flags(group: type[Options], *keys: str) -> Callable[[Command], Command]:
    """Add flags to a command: for the options of `group` named by `keys`, or for all of them.

    A flag goes to the command's parameter of the same name, if it has one. The others go into its
    parameter `flags`, but only when they were given. The decorator can be stacked.
    """

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters
        declared = {key: _parameter(group, key) for key in keys or keys_of(group)}
        kept = [each for name, each in own.items() if name not in (*declared, "flags")]
        takes_flags = "flags" in inspect.signature(inspect.unwrap(command)).parameters

        @functools.wraps(command)
        def call(**arguments: Any) -> None:
            flags = arguments.pop("flags", {})
            for key in declared:
                value = arguments[key] if key in own else arguments.pop(key)
                if key not in own and value not in (None, False, []):
                    flags[key] = value
            if takes_flags:
                arguments["flags"] = flags
            command(**arguments)

        set_parameters(call, [*kept, *declared.values()])
        return call

    return decorate


def set_parameters(command: Command, parameters: Iterable[inspect.Parameter]) -> None:
    """Make Typer see these as the command's parameters, in place of its real ones."""
    by_keyword = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    command.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in by_keyword}


def _parameter(group: type[Options], key: str) -> inspect.Parameter:
    name = next(name for name, info in group.model_fields.items() if key in (name, info.alias))
    flag = next(each for each in group.model_fields[name].metadata if isinstance(each, Flag))
    declaring = next(each for each in group.__mro__ if name in inspect.get_annotations(each))
    assert issubclass(declaring, Options)
    panel = declaring.model_config.get("title")
    annotation: Any
    if flag.metavar is None:
        annotation, default = Annotated[bool, switch(flag_of(key), flag.help, panel)], False
    else:
        names = filter(None, (flag.short, flag_of(key)))
        kind = list[str] | None if flag.repeatable else str | None
        annotation = Annotated[kind, option(flag.metavar, flag.help, panel, *names)]
        default = None
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )

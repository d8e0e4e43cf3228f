"""`stadapt report`."""

from pathlib import Path
from typing import Annotated

from stadapt.cli.common import JsonOption, argument, print_json
from stadapt.report.console import make_console


def report(
    ladder: Annotated[Path, argument("LADDER", "A saved ladder.")],
    json: JsonOption = False,
) -> None:
    """Show a saved ladder again."""
    from stadapt.ladder import load_ladder
    from stadapt.report.terminal import print_ladder

    loaded = load_ladder(ladder)
    if json:
        print_json(loaded.to_dict())
    else:
        print_ladder(make_console(), loaded)

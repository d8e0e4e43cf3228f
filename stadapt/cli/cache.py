"""`stadapt cache`."""

from stadapt.basics.units import format_bytes
from stadapt.cli.common import print_json
from stadapt.cli.flags import Flags, with_flags
from stadapt.cli.help import command_group, with_guide
from stadapt.config.options import CommandLineOptions, RunOptions
from stadapt.config.settings import validate
from stadapt.report.terminal.console import make_console, plain_table, say
from stadapt.run.cache import KINDS, Cache, default_folder, size_limit


def _cache(flags: Flags) -> Cache:
    return Cache(validate(RunOptions, flags).cache_dir or default_folder())


@with_guide(
    ("See how much disk the cache takes", "cache info"),
)
@with_flags(CommandLineOptions, "json")
@with_flags(RunOptions, "cache_dir")
def info(flags: Flags, json: bool = False) -> None:
    """Show where the cache is and what it holds."""
    cache = _cache(flags)
    sizes: dict[str, list[int]] = {
        kind: [state.st_size for _, state in cache.entries(kind)] for kind in KINDS
    }
    total = sum(map(sum, sizes.values()))
    if json:
        kinds = {kind: {"entries": len(each), "bytes": sum(each)} for kind, each in sizes.items()}
        print_json({"folder": str(cache.folder), "bytes": total, "limit": size_limit(), **kinds})
        return
    console, table = make_console(), plain_table("Kind", "Entries", "Size", left=1)
    for kind, each in sizes.items():
        table.add_row(kind, str(len(each)), format_bytes(sum(each)))
    say(console, f"{cache.folder}: {format_bytes(total)} of at most {format_bytes(size_limit())}")
    console.print(table)


@with_guide(
    ("Free that disk", "cache clear"),
)
@with_flags(RunOptions, "cache_dir")
def clear(flags: Flags) -> None:
    """Delete everything that stadapt has cached, and nothing else in the folder."""
    say(make_console(), f"Freed {format_bytes(_cache(flags).trim(0))}.")


app = command_group("Show or clear the cache of encodes and scores.", info, clear)

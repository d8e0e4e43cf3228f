"""`stadapt cache`."""

from pathlib import Path

import typer

from stadapt.basics.units import format_bytes
from stadapt.cli.common import CacheDirOption, JsonOption, print_json
from stadapt.report.console import make_console, plain_table, say
from stadapt.run.cache import KINDS, Cache, default_folder, size_limit

app = typer.Typer(help="Look after the cache of encodes and scores.", no_args_is_help=True)


def _cache(folder: str | None) -> Cache:
    return Cache(Path(folder).expanduser() if folder else default_folder())


@app.command()
def info(cache_dir: CacheDirOption = None, json: JsonOption = False) -> None:
    """Show where the cache is and what it holds."""
    cache = _cache(cache_dir)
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


@app.command()
def clear(cache_dir: CacheDirOption = None) -> None:
    """Delete everything that stadapt has cached, and nothing else in the folder."""
    say(make_console(), f"Freed {format_bytes(_cache(cache_dir).trim(0))}.")

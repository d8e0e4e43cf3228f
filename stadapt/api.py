"""The library's calls."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stadapt.basics.errors import InputError

if TYPE_CHECKING:
    from stadapt.ladder.record import Ladder
    from stadapt.metrics.scoring import Score

StrPath = str | os.PathLike[str]


def build_ladder(
    source: StrPath,
    targets: str | Sequence[str | float] | None = None,
    *,
    preset: StrPath | None = None,
    **options: Any,
) -> "Ladder":
    """Decide the ladder of one title.

    `options` are the flags of `stadapt ladder`, with underscores: `heights=[1080, 720]`,
    `speed="fast"`, `no_cache=True`. Nothing is printed, and no ladder file is written unless
    `output` names one. Raises `InputError` for a wrong input and `StadaptError` otherwise.
    """
    from stadapt.config.options import CommandLineOptions
    from stadapt.config.overwriting import check_output
    from stadapt.config.settings import keys_of
    from stadapt.ladder.build import make_ladder
    from stadapt.ladder.plan import make_plan
    from stadapt.run.workers import open_workers

    if for_commands := options.keys() & set(keys_of(CommandLineOptions)):
        raise InputError(f"{min(for_commands)} belongs to the command line. Leave it out.")
    plan = make_plan(
        Path(source), {"targets": targets, **options}, Path(preset) if preset else None
    )
    if output := plan.settings.output:
        check_output(output, [plan.source.path])
    with open_workers(plan.settings, plan.settings.scheduler) as workers:
        ladder = make_ladder(plan, workers)
    if output:
        ladder.save(output)
    return ladder


def score(
    reference: StrPath,
    distorted: StrPath,
    metric: str | Sequence[str] | None = None,
    *,
    model: StrPath | None = None,
    **options: Any,
) -> "dict[str, Score]":
    """Score a distorted video against its reference, by each metric named (default `vstr`).

    The reference may be a saved signature. A smaller or slower distorted video is restored
    first. `options` describe the files as the flags of `stadapt score` do:
    `size`, `fps`, `pix_fmt`, `start`, `duration`, `frames`,
    `distorted_size`, `distorted_fps` and `distorted_pix_fmt`.
    """
    from stadapt.measure.pair_files import score_files

    return score_files(reference, distorted, metric, model, options)

"""Score a pair of files, for the command `stadapt score` and the function `stadapt.score`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError
from stadapt.basics.progress import OnProgress, Stage, reporting_to
from stadapt.basics.threads import single_threaded
from stadapt.config.presets import with_preset_layout
from stadapt.config.settings import ScoreSettings, validate
from stadapt.metrics.pairing import open_pair
from stadapt.metrics.registry import get_metrics
from stadapt.metrics.scoring import Score, score_pair
from stadapt.metrics.signature import is_signature, score_against_signature
from stadapt.metrics.viewing import on_screen_where_possible


def score(
    reference: str | os.PathLike[str],
    distorted: str | os.PathLike[str],
    metric: str | Sequence[str] | None = None,
    *,
    model: str | os.PathLike[str] | None = None,
    on_progress: OnProgress | None = None,
    **options: Any,
) -> dict[str, Score]:
    """Score a distorted video against its reference, as `stadapt score` does.

    Args:
        reference: The source, or its saved signature.
        distorted: The video to judge. It is first restored to the reference's size and frame rate.
        metric: Names, as a list or as text such as "vstr,vmaf". The default is `vstr`.
        model: A model file, or the name of a VMAF model.
        on_progress: Is called with each line that `--progress json` would print, as a dict.
        options: The command's other flags, with underscores: `screen`, `size`, `fps`,
            `pix_fmt`, `start`, `duration`, `frames`, `distorted_size` and so on.

    Returns:
        A `Score` for each metric, by its name.

    Raises:
        InputError: A file or an option is wrong, or the two videos cannot be paired.
    """
    settings = validate(ScoreSettings, options)
    overrides, distorted_overrides = settings.overrides(), settings.overrides("distorted_")
    paths, model_name = (Path(reference), Path(distorted)), os.fspath(model) if model else None
    # The matrix products are too small to gain from threads.
    with single_threaded(), reporting_to(on_progress), Stage("scoring", 1, 1):
        if is_signature(paths[1]):
            raise InputError(f"{paths[1].name} is a signature. Give it first, as the reference.")
        if is_signature(paths[0]):
            distorted_values = {
                key: value for key, value in vars(distorted_overrides).items() if value
            }
            return score_against_signature(
                *paths, replace(overrides, **distorted_values), metric, model_name, settings.screen
            )
        metrics = [each.as_reported() for each in get_metrics(metric, model_name)]
        metrics = on_screen_where_possible(metrics, settings.screen)
        overrides = with_preset_layout(paths[0], overrides)
        return score_pair(open_pair(*paths, overrides, distorted_overrides), metrics)

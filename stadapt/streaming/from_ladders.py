"""`encode_ladder`, the library's function that makes a stream from ladders."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError
from stadapt.config.settings import EncodeSettings, validate
from stadapt.delivery.output import open_output
from stadapt.delivery.result import Delivery
from stadapt.delivery.workflow import deliver
from stadapt.ladder.record import Ladder, load_ladder
from stadapt.report.web.player import player_page
from stadapt.run.workers import open_workers

LadderOrPath = Ladder | str | os.PathLike[str]


def encode_ladder(
    ladder: LadderOrPath | Sequence[LadderOrPath], output: str | os.PathLike[str], **options: Any
) -> Delivery:
    """Make every rung of a ladder from its source, as `stadapt encode` does. Nothing is printed.

    Args:
        ladder: A `Ladder`, or the path of a saved one. Or a list of them, with one source and a
            codec each, in order of preference.
        output: The folder for the stream. An interrupted run resumes there.
        options: The command's flags, with underscores: `hls=True`, `dash=True`, `verify=True`,
            `rate_control="crf"`, `audio="en,fr"`, `subtitles=["film.fr.srt"]` and so on.

    Returns:
        Each rendition's file, bitrate, score and shots; the manifests; the page; and warnings.

    Raises:
        InputError: The ladder, its source or an option is wrong.
        StadaptError: The work could not be finished; or, with `verify`, a rendition scores
            clearly under what the ladder promised.
    """
    settings = validate(EncodeSettings, options)
    given = [ladder] if isinstance(ladder, Ladder | str | os.PathLike) else ladder
    if not given:
        raise InputError("The list of ladders is empty. Give at least one.")
    ladders = [each if isinstance(each, Ladder) else load_ladder(each) for each in given]
    with open_output(Path(output)) as locked, open_workers(settings, settings.scheduler) as workers:
        outcome = deliver(ladders, locked, settings, workers, player_page)
    outcome.check_promises()
    return outcome.delivery

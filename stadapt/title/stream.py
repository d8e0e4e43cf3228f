"""The library's workflows: a stream, a ladder, or a stream from ladders."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError
from stadapt.basics.progress import OnProgress, reporting_to
from stadapt.config.options import CommandLineOptions
from stadapt.config.overwriting import check_output
from stadapt.config.settings import EncodeSettings, keys_of, validate
from stadapt.ladder.record import Ladder, load_ladder
from stadapt.ladder.request import make_request, search_space
from stadapt.run.workers import open_workers
from stadapt.title.driver import (
    estimate_of_title,
    ladder_of_title,
    stream_of_ladders,
    stream_of_title,
)
from stadapt.title.estimate import Estimate
from stadapt.title.request import is_single_file, stream_request
from stadapt.title.result import Delivery
from stadapt.title.run import TitleRun
from stadapt.title.work import expected_work

LadderOrPath = Ladder | str | os.PathLike[str]


def make_stream(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    preset: str | os.PathLike[str] | None = None,
    on_progress: OnProgress | None = None,
    **options: Any,
) -> Delivery:
    """Decide, encode and package one title, as `stadapt stream` does. Nothing is printed.

    Args:
        source: A video, a raw YUV file, or a pattern of numbered images.
        output: A folder for HLS, DASH, the player page and the ladders. Or a name that ends in
            .mp4, for one file. An interrupted run resumes.
        preset: A preset file, or the name of a built-in one.
        on_progress: Is called with each line that `--progress json` would print, as a dict.
        options: The command's other flags, with underscores: `quality="vmaf:93"`, `floor=85`,
            `codec=["svtav1", "x264"]`, `speed="slow"`, `subtitles=["film.fr.srt"]` and so on.

    Returns:
        Each rendition's file, bitrate, scores and shots; the manifests; the page; the ladders; and
        warnings.

    Raises:
        InputError: The source, the output or an option is wrong.
        StadaptError: The work could not be finished; or, with `verify`, a rendition scores
            clearly under what its ladder promised.
    """
    path = Path(output).expanduser()
    preset = Path(preset) if preset else None
    request = stream_request(Path(source), options, preset, single_file=is_single_file(path))
    with (
        reporting_to(on_progress) as on_notes,
        open_workers(request.delivery, request.delivery.scheduler) as workers,
    ):
        run = TitleRun(workers, expected_work(request), on_notes)
        outcome = workers.wait(stream_of_title(request, path, run))
        outcome.check_promises()
    return outcome.delivery


def estimate_stream(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    preset: str | os.PathLike[str] | None = None,
    on_progress: OnProgress | None = None,
    **options: Any,
) -> Estimate:
    """Foretell what `make_stream` will make and take, as `stadapt estimate` does.

    It takes the same arguments. `output` only tells one file from a folder; nothing is written.

    Returns:
        The rungs, the bytes and the CPU time, with their ranges.

    Raises:
        InputError: The source or an option is wrong.
        StadaptError: The work could not be finished.
    """
    single_file = output is not None and is_single_file(Path(output).expanduser())
    preset = Path(preset) if preset else None
    request = stream_request(Path(source), options, preset, single_file=single_file)
    with (
        reporting_to(on_progress) as on_notes,
        open_workers(request.delivery, request.delivery.scheduler) as workers,
    ):
        work = expected_work(request, only_estimates=True)
        run = TitleRun(workers, work, on_notes, delivers=False, only_estimates=True)
        return workers.wait(estimate_of_title(request, run))


def build_ladder(
    source: str | os.PathLike[str],
    targets: str | Sequence[str | float] | None = None,
    *,
    preset: str | os.PathLike[str] | None = None,
    on_progress: OnProgress | None = None,
    **options: Any,
) -> Ladder:
    """Decide the ladder of one title, as `stadapt ladder` does. Nothing is printed.

    Args:
        source: A video, a raw YUV file, or a pattern of numbered images.
        targets: Bitrates in bit/s or as text, such as "500k,2M,8M". None places them automatically.
        preset: A preset file, or the name of a built-in one.
        on_progress: Is called with each line that `--progress json` would print, as a dict.
        options: The command's other flags, with underscores: `heights=[1080, 720]`,
            `speed="fast"`, `no_cache=True`. A ladder file is written only if `output` names one.

    Returns:
        Every measured candidate, the hull and the rungs.

    Raises:
        InputError: The source or an option is wrong.
        StadaptError: The work could not be finished.
    """
    if cli_only_keys := options.keys() & set(keys_of(CommandLineOptions)):
        raise InputError(f"{min(cli_only_keys)} is only for the command line. Leave it out.")
    flags = {"targets": targets, **options}
    request = make_request(Path(source), flags, Path(preset) if preset else None)
    space, settings = search_space(request), request.settings
    if settings.output:
        check_output(settings.output, request.input_files)
    with (
        reporting_to(on_progress) as on_notes,
        open_workers(settings, settings.scheduler) as workers,
    ):
        run = TitleRun(workers, expected_work(space), on_notes, delivers=False)
        ladder = workers.wait(ladder_of_title(space, run))
    if settings.output:
        ladder.save(settings.output)
    return ladder


def encode_ladder(
    ladder: LadderOrPath | Sequence[LadderOrPath],
    output: str | os.PathLike[str],
    *,
    on_progress: OnProgress | None = None,
    **options: Any,
) -> Delivery:
    """Make every rung of a ladder from its source, as `stadapt encode` does. Nothing is printed.

    Args:
        ladder: A `Ladder`, or the path of a saved one. Or a list of them, with one source and a
            codec each, in order of preference.
        output: The folder for the stream. An interrupted run resumes there.
        on_progress: Is called with each line that `--progress json` would print, as a dict.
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
    with (
        reporting_to(on_progress) as on_notes,
        open_workers(settings, settings.scheduler) as workers,
    ):
        run = TitleRun(workers, on_notes=on_notes)
        outcome = workers.wait(stream_of_ladders(ladders, settings, Path(output), run))
        outcome.check_promises()
    return outcome.delivery

"""`stadapt ladder`."""

from pathlib import Path
from typing import Annotated

import typer

from stadapt.cli.common import (
    CacheDirOption,
    DurationOption,
    FpsOption,
    FramesOption,
    JobsOption,
    JsonOption,
    ModelOption,
    NoCacheOption,
    PixFmtOption,
    SizeOption,
    StartOption,
    TargetsOption,
    Text,
    argument,
    option,
    switch,
)


def ladder(
    context: typer.Context,
    sources: Annotated[
        list[Path], argument("SOURCE...", "Videos, raw YUV files or folders of them.")
    ],
    size: SizeOption = None,
    fps: FpsOption = None,
    pix_fmt: PixFmtOption = None,
    start: StartOption = None,
    duration: DurationOption = None,
    frames: FramesOption = None,
    title: Annotated[Text, option("TEXT", "Default: the source's name.", "Source")] = None,
    heights: Annotated[
        Text, option("LIST", "Default: 2160,1080,720,540 and the source's own.", "Candidates")
    ] = None,
    min_fps: Annotated[
        Text, option("RATE", "Skip half rate under this. Default: 23.", "Candidates")
    ] = None,
    max_fps: Annotated[
        Text, option("RATE", "Drop frames to stay at or under this.", "Candidates")
    ] = None,
    qps: Annotated[
        Text, option("LIST", "A list, or a range such as 19:51:2.", "Candidates")
    ] = None,
    codec: Annotated[Text, option("NAME", "x265 (default), x264 or svtav1.", "Candidates")] = None,
    speed: Annotated[
        Text, option("NAME", "The encoder's preset. Default: medium.", "Candidates")
    ] = None,
    search: Annotated[
        Text, option("KIND", "guided (default), or full for the whole grid.", "Candidates")
    ] = None,
    samples: Annotated[
        Text, option("N", "Segments to probe in a long title; 0 probes it whole.", "Candidates")
    ] = None,
    targets: TargetsOption = None,
    rungs: Annotated[
        Text, option("N", "Without --targets: how many rungs to place.", "Rungs")
    ] = None,
    min_bitrate: Annotated[Text, option("RATE", "The lowest automatic target.", "Rungs")] = None,
    max_bitrate: Annotated[
        Text, option("RATE", "No automatic target goes over this.", "Rungs")
    ] = None,
    min_step: Annotated[
        Text, option("RATIO", "Least step in bitrate. Default: 1.5.", "Rungs")
    ] = None,
    max_step: Annotated[
        Text, option("RATIO", "Greatest step in bitrate. Default: 2.", "Rungs")
    ] = None,
    max_quality: Annotated[Text, option("SCORE", "Stop the ladder at this score.", "Rungs")] = None,
    require_heights: Annotated[
        Text, option("LIST", "Heights that must have a rung.", "Rungs")
    ] = None,
    metric: Annotated[
        Text, option("NAME", "vstr (default), vmaf, psnr and others.", "Quality")
    ] = None,
    model: ModelOption = None,
    compare: Annotated[
        Text, option("NAME|FILE", "Also encode a fixed ladder: apple-hevc, apple-h264.", "Quality")
    ] = None,
    preset: Annotated[
        Text, option("NAME|FILE", "study, quick, apple-hls, or a preset file.", "Running")
    ] = None,
    save_preset: Annotated[
        bool, switch("--save-preset", "Keep these settings as the title's preset.", "Running")
    ] = False,
    output: Annotated[
        Text,
        option(
            "FILE",
            "Default: ladders/TITLE.yaml. A folder, for several titles.",
            "Running",
            "-o",
            "--output",
        ),
    ] = None,
    json: JsonOption = False,
    jobs: JobsOption = None,
    scheduler: Annotated[
        Text, option("ADDRESS", "Run the jobs on a Dask cluster.", "Running")
    ] = None,
    cache_dir: CacheDirOption = None,
    no_cache: NoCacheOption = False,
    dry_run: Annotated[
        bool, switch("--dry-run", "Show what would be tried, and encode nothing.", "Running")
    ] = False,
) -> None:
    """Decide the ladder of each source, print its report and save it."""
    from stadapt.cli.ladder_run import run_ladders

    flags = {key: value for key, value in context.params.items() if value not in (None, False)}
    for key in ("sources", "preset"):
        flags.pop(key, None)
    raise typer.Exit(run_ladders(sources, flags, preset))

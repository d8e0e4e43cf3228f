"""`stadapt encode`."""

from pathlib import Path
from typing import Annotated

from stadapt.cli.common import (
    CacheDirOption,
    JobsOption,
    JsonOption,
    ModelOption,
    NoCacheOption,
    RateControlOption,
    SourceOption,
    Text,
    argument,
    choice,
    option,
    print_json,
    print_notes,
    switch,
    tell,
)
from stadapt.report.console import make_console
from stadapt.report.progress import Meter, progress_display


def encode(
    ladder: Annotated[Path, argument("LADDER", "A saved ladder.")],
    output: Annotated[Path, option("DIR", "Where the renditions go.", None, "-o", "--output")],
    hls: Annotated[bool, switch("--hls", "Also package for HLS.")] = False,
    dash: Annotated[bool, switch("--dash", "Also package for DASH.")] = False,
    verify: Annotated[bool, switch("--verify", "Score what was delivered.")] = False,
    rate_control: RateControlOption = "vbr",
    speed: Annotated[Text, option("NAME", "The encoder's preset. Default: the ladder's.")] = None,
    codec: Annotated[
        Text, option("NAME", "Default: the ladder's, which its bitrates were measured for.")
    ] = None,
    source: SourceOption = None,
    ffmpeg: Annotated[
        Text, option("PROGRAM", "Default: the one on PATH, else imageio-ffmpeg's.")
    ] = None,
    model: ModelOption = None,
    json: JsonOption = False,
    jobs: JobsOption = None,
    cache_dir: CacheDirOption = None,
    no_cache: NoCacheOption = False,
) -> None:
    """Make every rung from the whole source, and package them. An interrupted run resumes."""
    from stadapt.config.settings import validate
    from stadapt.delivery import encoding, manifests
    from stadapt.delivery.commands import RATE_CONTROLS
    from stadapt.delivery.renditions import renditions_of
    from stadapt.delivery.verify import measure_delivery
    from stadapt.encode.program import find_ffmpeg
    from stadapt.ladder.record import load_ladder
    from stadapt.ladder.saved_source import metric_of, open_ladder_source
    from stadapt.report.delivery import delivery_document, delivery_table
    from stadapt.run.workers import open_workers

    mode = choice("--rate-control", rate_control, RATE_CONTROLS)
    settings = validate(
        {"codec": codec, "jobs": jobs, "cache_dir": cache_dir, "no_cache": no_cache}
    )
    loaded = load_ladder(ladder)
    chosen, notes = encoding.codec_for(loaded, settings.codec if codec else None, mode)
    program = find_ffmpeg(ffmpeg, chosen.encoder)
    metric, renditions = metric_of(loaded, model) if verify else None, renditions_of(loaded)
    writers = {}
    if hls:
        writers[encoding.HLS_MANIFEST] = manifests.hls_manifest
    if dash:
        writers[encoding.DASH_MANIFEST] = manifests.dash_manifest
    written = [str(output / name) for name in writers]
    with open_workers(settings) as workers, progress_display(make_console(stderr=True)) as display:
        meter, clip = Meter(display, loaded.title), open_ladder_source(loaded, workers, source)
        steps, more = encoding.plan_steps(loaded, clip.source, chosen, mode, speed)
        print_notes(notes := [*notes, *more])
        with encoding.output_folder(output):
            encoding.check_ours(output, writers)
            made = encoding.run_steps(steps, loaded, clip, program, output, meter.show)
            if writers:
                package = manifests.package(renditions, clip.source, output, program)
                for name, text_of in writers.items():
                    encoding.write_manifest(output / name, text_of(package))
                for warning in manifests.apple_warnings(package):
                    notes.append(warning)
                    tell(f"Warning: {warning}")
        meter.show(0, 0, "measuring")
        delivered = measure_delivery(renditions, clip.source, output, workers, metric)
    tell(
        f"{made} files made, {len(steps) - made} already done. Wrote {', '.join(written) or output}"
    )
    if json:
        print_json(
            {
                "renditions": list(map(delivery_document, delivered)),
                "manifests": written,
                "notes": notes,
            }
        )
    else:
        make_console().print(delivery_table(delivered, loaded.metric.name))

"""`stadapt encode`."""

from pathlib import Path
from typing import Annotated

from stadapt.cli.common import print_json, print_notes, tell
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.config.options import (
    CommandLineOptions,
)
from stadapt.config.settings import EncodeSettings, validate
from stadapt.report.console import make_console
from stadapt.report.progress import Meter, progress_display


@with_flags(CommandLineOptions, "json")
@with_flags(EncodeSettings)
def encode(
    ladder: Annotated[Path, argument("LADDER", "A saved ladder.")],
    output: Annotated[Path, option("DIR", "Where the renditions go.", None, "-o", "--output")],
    json: bool = False,
    *,
    flags: Flags,
) -> None:
    """Make every rung from the whole source, and package them. An interrupted run resumes."""
    from stadapt.delivery import encoding, manifests
    from stadapt.delivery.renditions import renditions_of
    from stadapt.delivery.verify import measure_delivery
    from stadapt.encode.program import find_ffmpeg
    from stadapt.ladder.record import load_ladder
    from stadapt.ladder.saved_source import metric_of, open_ladder_source
    from stadapt.report.delivery import delivery_document, delivery_table
    from stadapt.run.workers import open_workers

    settings = validate(EncodeSettings, flags)
    mode, hls, dash, verify = settings.rate_control, settings.hls, settings.dash, settings.verify
    ffmpeg, model, source, speed = settings.ffmpeg, settings.model, settings.source, settings.speed
    loaded = load_ladder(ladder)
    chosen, notes = encoding.codec_for(loaded, settings.codec, mode)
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

"""Export a ladder as CSV or JSON, and say what the formats other than the script leave out."""

import json
from pathlib import Path
from typing import Any

from stadapt.config.options import DeliveryOptions
from stadapt.decision.rungs.rung import Rung
from stadapt.files.table import format_table
from stadapt.ladder.record import Ladder, codec_of, settings_of
from stadapt.source.opening import open_source
from stadapt.title.tools import delivery_codec, delivery_rungs
from stadapt.title.video_plans import delivery_cue_times

FORMATS = ("ffmpeg", "json", "csv", "mediaconvert")


def encoder_settings(ladder: Ladder, options: DeliveryOptions) -> dict[str, Any]:
    """Return what the encoder is told for every rung of a delivery, apart from its rate control."""
    settings = settings_of(ladder)
    cue_times, _ = delivery_cue_times(
        [ladder], options, lambda: open_source(ladder.source_path, settings.overrides())
    )
    speed = options.speed or settings.speed
    return {
        "speed": speed,
        "encoder_params": ":".join(delivery_codec(ladder, options).added_params(speed)),
        "keyframe_interval": options.keyframe_interval or settings.gop_seconds,
        "keyframes_at": list(cue_times),
    }


def ladder_json(ladder: Ladder, options: DeliveryOptions, folder: Path) -> str:
    """Return the ladder as JSON. If `options` change its encoder's settings, it states those."""
    document = ladder.to_dict(folder)
    encoding = encoder_settings(ladder, options)
    if options.model_fields_set & {*encoding, "tuning"}:
        document["delivery"] = encoding
    return json.dumps(document, indent=2) + "\n"


def rung_csv(ladder: Ladder, options: DeliveryOptions) -> str:
    """Return the ladder as CSV, with a row for each rung."""
    codec, encoding = codec_of(ladder).name, encoder_settings(ladder, options)
    encoding["keyframes_at"] = " ".join(f"{time:.10g}" for time in encoding["keyframes_at"])
    encoder = delivery_codec(ladder, options)

    def encoding_of(rung: Rung) -> dict[str, Any]:
        speed = rung.speed or encoding["speed"]
        params = encoder.added_params(speed, rung.shape.size)
        return encoding | {"speed": speed, "encoder_params": ":".join(params)}

    header = "title rung target width height fps qp bitrate quality metric codec estimated".split()
    header += ["delivery_bitrate", "delivery_quality"]
    header += ["bitrate_low", "bitrate_high", "quality_low", "quality_high", *encoding]
    rows = (
        (
            ladder.title,
            number,
            rung.target,
            rung.width,
            rung.height,
            round(float(rung.fps), 3),
            rung.qp,
            rung.bitrate,
            rung.quality,
            ladder.metric.name,
            codec,
            int(ladder.estimated),
            rung.promised.bitrate,
            rung.promised.quality,
            *(rung.bitrate_interval or ("", "")),
            *(rung.quality_interval or ("", "")),
            *encoding_of(rung).values(),
        )
        for number, rung in enumerate(delivery_rungs(ladder, options), 1)
    )
    return format_table(header, rows)


def export_limit_notes(ladder: Ladder, kind: str) -> list[str]:
    """Return a note on the per-shot settings that a json, csv or mediaconvert export leaves out."""
    if ladder.analysis and ladder.analysis.cuts == ():
        return []
    limits = {
        "json": "The ladder holds the cuts, but no CRF for each shot.",
        "csv": "The CSV holds neither the cuts nor a CRF for each shot.",
        "mediaconvert": (
            "MediaConvert takes neither a list of cuts nor a CRF for each shot. This job has "
            "a fixed GOP, and uses MediaConvert's own rate control."
        ),
    }
    return [f"{limits[kind]} --format ffmpeg carries both, and `encode --json` lists the CRFs."]

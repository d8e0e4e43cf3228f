"""Export a ladder as CSV, and say what the formats other than the script leave out."""

from stadapt.files.table import format_table
from stadapt.ladder.record import Ladder, codec_of

FORMATS = ("ffmpeg", "json", "csv", "mediaconvert")


def rung_csv(ladder: Ladder) -> str:
    """Return the ladder as CSV, with a row for each rung."""
    codec = codec_of(ladder).name
    header = "title rung target width height fps qp bitrate quality metric codec estimated".split()
    header += ["delivery_bitrate", "delivery_quality"]
    header += ["bitrate_low", "bitrate_high", "quality_low", "quality_high"]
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
        )
        for number, rung in enumerate(ladder.rungs, 1)
    )
    return format_table(header, rows)


def export_limit_notes(ladder: Ladder, kind: str) -> list[str]:
    """Return a note on the per-shot settings that a json, csv or mediaconvert export leaves out."""
    if ladder.analysis and ladder.analysis.cuts == ():
        return []
    limits = {
        "json": "The ladder holds the cuts, but no CRF for each shot.",
        "csv": "The CSV holds neither the keyframes nor a CRF for each shot.",
        "mediaconvert": (
            "MediaConvert takes neither a list of keyframes nor a CRF for each shot. This job has "
            "a fixed GOP, and uses MediaConvert's own rate control."
        ),
    }
    return [f"{limits[kind]} --format ffmpeg carries both, and `encode --json` lists the CRFs."]

"""A ladder in the forms that other systems take."""

from stadapt.decision.allocation.chunking import KEYFRAME_SECONDS
from stadapt.files.table import format_table
from stadapt.ladder.record import Ladder, codec_of

FORMATS = ("ffmpeg", "json", "csv", "mediaconvert")


def rung_csv(ladder: Ladder) -> str:
    """The ladder as a table with a row for each rung."""
    codec = codec_of(ladder).name
    header = "title rung target width height fps qp bitrate quality metric codec estimated".split()
    header += ["delivery_bitrate", "delivery_quality"]
    header += ["bitrate_low", "bitrate_high", "quality_low", "quality_high"]
    rows = (
        (
            ladder.title,
            n,
            r.target,
            r.width,
            r.height,
            round(float(r.fps), 3),
            r.qp,
            r.bitrate,
            r.quality,
            ladder.metric.name,
            codec,
            int(ladder.estimated),
            r.promised.bitrate,
            r.promised.quality,
            *(r.bitrate_interval or ("", "")),
            *(r.quality_interval or ("", "")),
        )
        for n, r in enumerate(ladder.rungs, 1)
    )
    return format_table(header, rows)


def uncarried_notes(ladder: Ladder, kind: str) -> list[str]:
    """What an export of this `kind`, other than the script, cannot say of a title's shots."""
    if ladder.analysis and ladder.analysis.cuts == ():
        return []
    limits = {
        "json": "The ladder holds the cuts, but no CRF for each shot.",
        "csv": "A row for each rung has no room for keyframes, nor for a CRF for each shot.",
        "mediaconvert": (
            "MediaConvert takes neither a list of keyframes nor a CRF for each shot. This job has "
            f"a keyframe every {KEYFRAME_SECONDS} s, and leaves the bits to its own rate control."
        ),
    }
    return [f"{limits[kind]} --format ffmpeg carries both, and `encode --json` lists the CRFs."]

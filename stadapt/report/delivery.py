"""What was delivered, beside what the ladder promised."""

from collections.abc import Sequence
from typing import Any

from rich.table import Table

from stadapt.basics.fields import plain_fps
from stadapt.basics.units import format_bitrate
from stadapt.delivery.verify import Delivered
from stadapt.report.console import plain_table
from stadapt.report.wording import format_quality


def delivery_table(delivered: Sequence[Delivered], metric: str) -> Table:
    scored = delivered[0].quality is not None
    table = plain_table(
        "File", "Promised", "Delivered", *[f"{metric} promised", "delivered"] * scored, left=1
    )
    rungs = [each.rendition.rung for each in delivered]
    for each, rung in zip(delivered, rungs, strict=True):
        scores = (
            []
            if each.quality is None
            else [format_quality(q, rungs) for q in (rung.quality, each.quality)]
        )
        table.add_row(
            each.rendition.file, format_bitrate(rung.bitrate), format_bitrate(each.bitrate), *scores
        )
    return table


def delivery_document(each: Delivered) -> dict[str, Any]:
    rung = each.rendition.rung
    return {
        "file": each.rendition.file,
        "width": rung.width,
        "height": rung.height,
        "fps": plain_fps(rung.fps),
        "frames": each.rendition.frames,
        "promised": {"bitrate": rung.bitrate, "quality": rung.quality},
        "delivered": {"bitrate": each.bitrate, "quality": each.quality},
    }

"""Render the page that plays a stream, and shows its bitrate and quality over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stadapt.basics.units import format_bitrate, format_score, format_time
from stadapt.files.html import distinct_colours, render
from stadapt.metrics.scales import explain_scale
from stadapt.packaging.package import Package
from stadapt.packaging.segments import INIT_SEGMENT, SegmentedTrack, segment_name
from stadapt.title.output.pictures import POSTER, Tile
from stadapt.title.result import DeliveredRendition, EncodedRendition, goal_heading, metric_heading

_MAX_BINS = 600  # of a chart. A longer title's chunks are merged, which keeps the page small
_DASHES = ("none", "7 3", "2 3", "9 3 2 3")  # for each ladder
_CODEC_NAMES = {"h264": "H.264"}
# For asking a browser whether it plays a file that was not packaged.
_DEFAULT_CODEC_STRINGS = {
    "h264": "avc1.640028",
    "hevc": "hvc1.2.4.L120.90",
    "av1": "av01.0.08M.10",
    "vp9": "vp09.00.40.08",
}


def player_page(
    title: str,
    renditions: Sequence[EncodedRendition],
    package: Package | None,
    tiles: Sequence[Tile],
) -> str:
    """Return the page's HTML. Without a `package` of segments, it plays the MP4 files."""
    plan, delivered = renditions[0].task.plan, [each.delivered for each in renditions]
    seconds = np.array([float(chunk.frames / plan.source.fps) for chunk in plan.chunks])
    bins = np.unique(np.linspace(0, len(seconds), _MAX_BINS, endpoint=False).astype(int))
    tracks = [each.segments for each in package.video] if package else []
    by_goal = goal_heading(delivered)  # the scale that was asked for, if there is one
    ladders = list(dict.fromkeys(map(_ladder_name, delivered)))
    colours, rungs, rows = distinct_colours(len(delivered)), [], []
    for index, (_, rendition, trials) in enumerate(renditions):
        bits = np.add.reduceat([each.bits for each in trials], bins)
        scores = [(each.goal_score or 0) if by_goal else each.quality for each in trials]
        shape = f"{rendition.rung.shape}, {_ladder_name(rendition)}"
        mean, worst_score, worst = _scores(rendition, by_goal, plan.source.seconds)
        rows.append(
            {
                "shape": shape,
                "bitrate": rendition.bitrate,
                "peak": rendition.peak_bitrate,
                "score": mean,
                "worst_score": worst_score,
            }
        )
        rungs.append(
            {
                "label": f"{shape}, {format_bitrate(rendition.bitrate)}",
                "file": rendition.path.name,
                "codec": tracks[index].codec
                if package
                else _DEFAULT_CODEC_STRINGS[rendition.coding],
                "codecName": _codec_name(rendition),
                "ladder": _ladder_name(rendition),
                "colour": colours[index],
                "dashes": _DASHES[ladders.index(_ladder_name(rendition)) % len(_DASHES)],
                "bitrates": _rounded(bits / np.add.reduceat(seconds, bins) / 1000),
                "scores": _rounded(np.minimum.reduceat(scores, bins)),
                "worst": worst,
                "track": _track_document(tracks[index]) if package else None,
            }
        )
    stream = {
        "rungs": rungs,
        "duration": round(plan.source.seconds, 3),
        "binStarts": np.append(0, np.add.reduceat(seconds, bins).cumsum()).round(3).tolist(),
        "shotStarts": [round(shot.start, 2) for shot in delivered[0].shots],
        "tiles": tiles,
        **_package_document(package),
    }
    metric, first = by_goal or metric_heading(delivered), delivered[0].scores
    return render(
        "title/output/page/player.html",
        {"bitrate": format_bitrate, "time": format_time, "score": format_score},
        title=title,
        size=plan.source.size,
        metric=metric,
        scale=explain_scale(metric, first.size if by_goal and first else None),
        part="second" if by_goal else "shot",
        stream=stream,
        rows=rows,
        poster=POSTER,
    )


def _codec_name(rendition: DeliveredRendition) -> str:
    return _CODEC_NAMES.get(rendition.coding, rendition.coding.upper())


def _ladder_name(rendition: DeliveredRendition) -> str:
    return f"{_codec_name(rendition)} {rendition.dynamic_range}".removesuffix(" SDR")


def _rounded(values: Any) -> list[float]:
    return [float(f"{each:.4g}") for each in values]


def _scores(
    rendition: DeliveredRendition, by_goal: str | None, seconds: float
) -> tuple[float, float, tuple[float, float]]:
    """Return its score, and the score and span of its worst second, or with no goal worst shot."""
    if by_goal and (scores := rendition.scores):
        start = scores.worst_second_start
        return scores.mean, scores.worst_second, (start, min(start + 1, seconds))
    shot = rendition.worst_shot
    return rendition.quality, shot.quality, (shot.start, shot.end)


def _package_document(package: Package | None) -> dict[str, Any]:
    if package is None:
        return {"sounds": [], "texts": [], "lead": 0, "segmentStarts": []}
    return {
        "sounds": [
            {"label": e.file.label, **_track_document(e.segments)} for e in package.stereo_audio
        ],
        "texts": [
            {
                "label": each.file.label,
                "srclang": each.file.track.language or "",
                "src": each.file.file,
                "default": each.file.track.is_default,
            }
            for each in package.subtitles
        ],
        "lead": float(package.times.start),
        "segmentStarts": [round(float(each), 4) for each in package.times.segment_starts],
    }


def _track_document(track: SegmentedTrack) -> dict[str, Any]:
    return {
        "codec": track.codec,
        "init": f"{track.name}/{INIT_SEGMENT}",
        "media": f"{track.name}/{segment_name('$Number$')}",
    }

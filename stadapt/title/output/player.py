"""Render the page that plays a stream, and shows its bitrate and quality over time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from stadapt.basics.units import format_bitrate, format_time
from stadapt.decision.search.candidates import fit_to_height
from stadapt.files.html import COLOURS, data_url, render
from stadapt.metrics.numeric.content import to_rgb
from stadapt.packaging.package import Package
from stadapt.packaging.segments import INIT_SEGMENT, SegmentedTrack, segment_name
from stadapt.source.frames.planes import Resizer
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from stadapt.source.tone_mapping import tone_mapped
from stadapt.title.result import (
    DeliveredRendition,
    DeliveredShot,
    EncodedRendition,
    goal_heading,
    metric_heading,
)

_PICTURE_HEIGHT = 540
# For asking a browser whether it plays a file that was not packaged.
_DEFAULT_CODEC_STRINGS = {
    "h264": "avc1.640028",
    "hevc": "hvc1.2.4.L120.90",
    "av1": "av01.0.08M.10",
    "vp9": "vp09.00.40.08",
}


def player_page(title: str, renditions: Sequence[EncodedRendition], package: Package | None) -> str:
    """Return the page's HTML. Without a `package` of segments, it plays the MP4 files."""
    plan, delivered = renditions[0].task.plan, [each.delivered for each in renditions]
    seconds = [float(chunk.frames / plan.source.fps) for chunk in plan.chunks]
    tracks = [each.segments for each in package.video] if package else []
    by_goal = goal_heading(delivered)  # the scale that was asked for, if there is one
    worst = [_worst_part(each, by_goal, plan.source.seconds) for each in delivered]
    rungs = [
        {
            "file": rendition.path.name,
            "codec": tracks[index].codec if package else _DEFAULT_CODEC_STRINGS[rendition.coding],
            "ladder": f"{rendition.coding} {rendition.dynamic_range}",
            "colour": COLOURS[index % len(COLOURS)],
            "bitrates": [round(t.bits / s) for t, s in zip(trials, seconds, strict=True)],
            "scores": [float(f"{t.goal_score if by_goal else t.quality:.4g}") for t in trials],
            "worst": (worst[index].start, worst[index].end),
            "track": _track_document(tracks[index]) if package else None,
        }
        for index, (_, rendition, trials) in enumerate(renditions)
    ]
    audio = package.stereo_audio if package else []
    subtitles = [each.file for each in package.subtitles] if package else []
    stream = {
        "rungs": rungs,
        "sounds": [{"label": each.file.label, **_track_document(each.segments)} for each in audio],
        "texts": [
            {
                "label": each.label,
                "srclang": each.track.language or "",
                "src": each.file,
                "default": each.track.is_default,
            }
            for each in subtitles
        ],
        "chunkStarts": [round(time, 3) for time in accumulate(seconds, initial=0)],
        "shotStarts": [shot.start for shot in delivered[0].shots],
        "lead": float(package.times.start) if package else 0,
        "segmentStarts": list(map(float, package.times.segment_starts)) if package else [],
    }
    return render(
        "stadapt.title.output",
        "player.html",
        {"bitrate": format_bitrate, "time": format_time, "score": "{:.3g}".format},
        title=title,
        metric=by_goal or metric_heading(delivered),
        means=[each.scores.mean if by_goal and each.scores else each.quality for each in delivered],
        worst=worst,
        part="second" if by_goal else "shot",
        stream=stream,
        renditions=delivered,
        poster=_poster(delivered),
        pictures=list(map(_shot_image, delivered, worst)),
        is_hdr=any(each.dynamic_range != "SDR" for each in delivered),
        has_several_codecs=len({each.coding for each in delivered}) > 1,
    )


def _worst_part(
    rendition: DeliveredRendition, by_goal: str | None, seconds: float
) -> DeliveredShot:
    """Return the worst second by the goal's metric, or else the worst shot by the ladder's."""
    if not (by_goal and (scores := rendition.scores)):
        return rendition.worst_shot
    start = scores.worst_second_start
    shot = next(each for each in reversed(rendition.shots) if each.start <= start + 0.5)
    return replace(shot, start=start, end=min(start + 1, seconds), quality=scores.worst_second)


def _track_document(track: SegmentedTrack) -> dict[str, Any]:
    return {
        "codec": track.codec,
        "init": f"{track.name}/{INIT_SEGMENT}",
        "media": f"{track.name}/{segment_name('$Number$')}",
    }


def _poster(renditions: Sequence[DeliveredRendition]) -> str:
    """Return a frame of the shot that takes the most bits, which is neither black nor a caption."""
    best = max(renditions, key=lambda each: (each.rung.shape.size.pixels, each.bitrate))
    return _shot_image(best, max(best.shots, key=lambda s: s.bitrate * (s.end - s.start)))


def _shot_image(rendition: DeliveredRendition, shot: DeliveredShot) -> str:
    """Return a data URL of the middle frame of a shot, as delivered."""
    file = open_source(rendition.path, min_frames=1)
    file = tone_mapped(file) if file.colour.hdr else file
    index = min(int((shot.start + shot.end) / 2 * rendition.rung.fps), file.frames - 1)
    (frame,) = read_frames(file.window(index, 1))
    frame = Resizer(fit_to_height(file.size, _PICTURE_HEIGHT), file.depth)(frame)
    rgb = to_rgb(frame, file.colour.matrix, tall=min(file.size) > 576)
    return data_url(np.rint(rgb).astype(np.uint8))

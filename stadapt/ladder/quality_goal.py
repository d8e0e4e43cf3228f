"""What stops an automatic ladder: the score that was asked for, or the source's own bitrate."""

from dataclasses import replace
from functools import partial

from stadapt.basics.errors import StadaptError
from stadapt.basics.limits import MIN_BITRATE
from stadapt.config.settings import SettingError, Settings
from stadapt.decision.allocation.goal_scores import ScoreScale
from stadapt.decision.points import Shape
from stadapt.decision.rungs.rung import QualityGoal
from stadapt.encode.codecs import Codec
from stadapt.measure.clip import Clip
from stadapt.metrics.baselines import SampledVmaf, Vmaf
from stadapt.metrics.interface import Metric
from stadapt.metrics.registry import get_metric
from stadapt.metrics.viewing import depends_on_screen, on_screen
from stadapt.run.cache import cache_key
from stadapt.run.jobs import LocalCall
from stadapt.run.workers import Workers
from stadapt.source.description import Source
from stadapt.source.headers.bitrate import video_bitrate

DEFAULT_QUALITY = "vmaf:95"  # viewers rate it like the original (Kah and others, SPIE 2021)
_FLOOR_POINTS = 7  # under the goal, on VMAF's scale
_SAME_SHAPE = 0.9  # a share of the source's pixel rate that allows for rounded sizes
# The generation of each coding format. Any other is older than these.
_EFFICIENCY = {"h264": 1, "hevc": 2, "vp9": 2, "av1": 3, "vvc": 4}
_VMAF_TOLERANCE = 6
# The steps are primes, so that the samples fall on every kind of frame in a mini-GOP. 5 is left
# out, as it is x265's longest.
_FRAME_STEPS = (1, 3, 7, 11, 13, 17, 19, 23, 29, 31)
_MIN_SAMPLES, _MIN_SAMPLES_PER_SECOND = 150, 3.3


def quality_goal(
    settings: Settings, ladder_metric: Metric, source: Source, top_shape: Shape
) -> tuple[QualityGoal | None, list[str]]:
    """Return the top rung's goal, or None if a bitrate decides that rung, and any notes."""
    asked, notes, at_own_shape = settings.quality, [], False
    if settings.targets or (settings.max_bitrate and asked is None and settings.floor is None):
        return None, []
    if asked is None:
        try:
            goal_metric("vmaf", ladder_metric, source)
            asked = DEFAULT_QUALITY
            # Against the whole source, a rung that the user kept smaller may never reach it.
            at_own_shape = top_shape.pixel_rate < _SAME_SHAPE * source.size.pixels * source.fps
        except StadaptError as error:
            asked = "auto"
            notes.append(f"The top rung is judged by {ladder_metric.name}, not by VMAF. {error}")
    name, score = ladder_metric.name, ladder_metric.good_enough
    if isinstance(asked, float):
        score = asked
    elif asked != "auto":
        name, text = asked.split(":")
        score = float(text)
    if score is None:  # the metric has no score at which more bits stop being visible
        return None, notes

    point = score_scale(goal_metric(name, ladder_metric, source)).point
    floor = (
        float(f"{score - _FLOOR_POINTS * point:.4g}") if settings.floor is None else settings.floor
    )
    if floor > score:
        raise SettingError(
            ("floor",), f"{floor:g} is above the quality, {name} {score:g}. Give a lower score."
        )
    frame_step = _frame_step_for(name, ladder_metric, source)
    if at_own_shape:
        notes.append(
            f"The top rung is smaller or slower than the source, so its {asked} is scored at "
            f"{top_shape}. A --quality that you give is scored against the whole source."
        )
    goal = QualityGoal(name, score, floor, frame_step, settings.max_bitrate)
    return replace(goal, at_own_shape=at_own_shape), notes


def goal_metric(name: str, ladder_metric: Metric, source: Source, frame_step: int = 1) -> Metric:
    """Return the named metric for the ladder's screen, or the ladder's own if it has that name."""
    if name == ladder_metric.name:
        return ladder_metric
    metric = get_metric(name).score_only().within(source.picture)
    metric.extractor.check(source.size)
    if depends_on_screen(metric):
        metric = on_screen(metric, ladder_metric.screen)
    if frame_step > 1 and isinstance(metric.extractor, Vmaf):
        sampled = SampledVmaf(model=metric.extractor.model, frame_step=frame_step)
        return replace(metric, extractor=sampled)
    return metric


def _frame_step_for(name: str, ladder_metric: Metric, source: Source) -> int:
    """Return how many frames each scored frame stands for. Only VMAF is slow enough to sample."""
    if name != "vmaf" or name == ladder_metric.name:
        return 1
    longest = min(source.frames / _MIN_SAMPLES, source.fps / _MIN_SAMPLES_PER_SECOND)
    return max(step for step in _FRAME_STEPS if step <= max(1, longest))


def score_scale(metric: Metric) -> ScoreScale:
    """Return the metric as the quality loop sees it."""
    point, utility = metric.tolerance / _VMAF_TOLERANCE, metric.pooling.utility
    return ScoreScale(point, metric.ceiling, metric.good_enough, utility, metric.scores_each_second)


async def source_bitrate_cap(clip: Clip, codec: Codec, workers: Workers) -> int | None:
    """Return the bitrate of the source's video, unless `codec` needs more bits to match it."""
    if _EFFICIENCY[codec.format.name] < _EFFICIENCY.get(clip.source.storage.codec, 0):
        return None
    key, cache = cache_key("video bitrate", clip.key), workers.workspace.cache
    if (bitrate := cache.get_json("sources", key)) is None:
        bitrate = await workers.run(LocalCall(partial(video_bitrate, clip.source))) or 0
        cache.put_json("sources", key, bitrate)
    return max(int(bitrate), MIN_BITRATE) if bitrate else None

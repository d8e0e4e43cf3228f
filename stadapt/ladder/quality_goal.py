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
from stadapt.metrics.baselines import Vmaf
from stadapt.metrics.interface import Metric
from stadapt.metrics.registry import get_metric
from stadapt.metrics.screens import NATIVE
from stadapt.metrics.shown_vmaf import ShownVmaf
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
# The rung with the goal needs each second's score, and the others only their mean.
_MIN_SAMPLES, _SAMPLES_PER_SECOND, _SPARSER_UNDER_TOP = 24, 3, 3


def quality_goal(
    settings: Settings, ladder_metric: Metric, source: Source, top_shape: Shape
) -> tuple[QualityGoal | None, list[str]]:
    """Return the top rung's goal, or None if a bitrate decides that rung, and any notes."""
    asked, notes, at_own_shape = settings.quality, [], False
    if settings.targets or (settings.max_bitrate and asked is None and settings.floor is None):
        return None, []
    if asked is None:
        try:
            named_metric("vmaf", ladder_metric, source)
            asked = DEFAULT_QUALITY
            # Against the whole source, a rung that the user kept smaller may never reach it.
            at_own_shape = top_shape.pixel_rate < _SAME_SHAPE * source.size.pixels * source.fps
        except StadaptError as error:
            asked = "auto"
            notes.append(f"The top rung is judged by {ladder_metric.name}, not by VMAF. {error}")
    name, score = ladder_metric.name, ladder_metric.good_enough
    if isinstance(asked, float):
        score = asked
        if name == "vstr" and asked > (ladder_metric.good_enough or asked):
            notes.append(
                f"--quality {asked:g} is by vstr, on which more bits stop showing at "
                f"{ladder_metric.good_enough:g}. For VMAF, give --quality vmaf:{asked:g}."
            )
    elif asked != "auto":
        name, text = asked.split(":")
        score = float(text)
    if score is None:  # the metric has no score at which more bits stop being visible
        return None, notes

    metric = named_metric(name, ladder_metric, source)
    point = score_scale(metric).point
    floor = (
        float(f"{score - _FLOOR_POINTS * point:.4g}") if settings.floor is None else settings.floor
    )
    if floor > score:
        raise SettingError(
            ("floor",), f"{floor:g} is above the quality, {name} {score:g}. Give a lower score."
        )
    if at_own_shape:
        notes.append(
            f"The top rung is smaller or slower than the source, so its {asked} is scored at "
            f"{top_shape}. A --quality that you give is scored against the whole source."
        )
    goal = QualityGoal(name, score, floor, 1, settings.max_bitrate, at_own_shape=at_own_shape)
    if isinstance(metric.extractor, Vmaf):
        size = top_shape.size if at_own_shape else source.size
        shown = ShownVmaf(model=metric.extractor.model, fills_screen=settings.screen != NATIVE)
        # Where the screen changes nothing, a ladder's own VMAF of every frame serves its goal too.
        if metric is not ladder_metric or shown.shown_size(size) != size:
            goal = replace(goal, frame_step=_frame_step(source), fills_screen=shown.fills_screen)
    return goal, notes


def _frame_step(source: Source) -> int:
    return max(1, min(source.frames // _MIN_SAMPLES, round(source.fps / _SAMPLES_PER_SECOND)))


def sampled_vmaf(ladder_metric: Metric, source: Source, fills_screen: bool) -> ShownVmaf:
    """Return VMAF for the ladder's screen, on as many frames as a top rung gets."""
    model = named_metric("vmaf", ladder_metric, source).extractor.model_name(source.size)
    return ShownVmaf(model=model, frame_step=_frame_step(source), fills_screen=fills_screen)


def goal_metric(
    goal: QualityGoal, ladder_metric: Metric, source: Source, *, is_top: bool = True
) -> Metric:
    """Return the metric that scores the rung with this goal, or else the rungs under it."""
    metric = named_metric(goal.metric, ladder_metric, source)
    if not isinstance(metric.extractor, Vmaf) or (
        metric is ladder_metric and not goal.fills_screen
    ):
        return metric
    step = goal.frame_step * (1 if is_top else _SPARSER_UNDER_TOP)
    shown = ShownVmaf(model=metric.extractor.model, frame_step=step, fills_screen=goal.fills_screen)
    return replace(metric, extractor=shown)


def named_metric(name: str, ladder_metric: Metric, source: Source) -> Metric:
    """Return the named metric for the ladder's screen, or the ladder's own if it has that name."""
    if name == ladder_metric.name:
        return ladder_metric
    metric = get_metric(name).score_only().within(source.picture)
    metric.extractor.check(source.size)
    return on_screen(metric, ladder_metric.screen) if depends_on_screen(metric) else metric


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

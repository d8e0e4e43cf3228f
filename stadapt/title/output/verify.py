"""Have `check` judge the finished files, and compare their scores with their promises."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from stadapt.basics.notes import WarningNote
from stadapt.check.judge import Standard, judge
from stadapt.check.manifests.opening import offer_of_files
from stadapt.check.result import StreamCheck
from stadapt.ladder.quality_goal import sampled_vmaf
from stadapt.run.strands import Work, together
from stadapt.run.workers import Workers
from stadapt.title.result import DeliveredRendition, EncodedRendition
from stadapt.tracks.choice import TrackChoice


class Verified(NamedTuple):
    """The renditions with each whole file's score in place of its chunks', and what is amiss."""

    renditions: list[DeliveredRendition]
    broken_promises: list[str]
    warnings: list[WarningNote]


async def verify_stream(
    renditions: Sequence[EncodedRendition], tracks: TrackChoice, workers: Workers
) -> Verified:
    """Check each file against the source as its own ladder read it."""

    def check(rendition: EncodedRendition) -> Work[StreamCheck]:
        (plan, _, metric), path = rendition.task, rendition.delivered.path
        fills_screen = bool(plan.top and plan.top.goal and plan.top.goal.fills_screen)
        vmaf = sampled_vmaf(metric, plan.source, fills_screen)
        sounds = tuple(each.track for each in tracks.audio_files[:1])
        standard = Standard((plan.source,), vmaf, (metric,), sounds)
        return judge(offer_of_files(path, [path]), standard, workers)

    verified = Verified([], [], [])
    checks = await together(map(check, renditions))
    for (task, delivered, _), result in zip(renditions, checks, strict=True):
        metric, promised = task.metric, delivered.promised.quality
        quality = result.renditions[0].scores[metric.name]
        verified.renditions.append(replace(delivered, quality=quality))
        verified.warnings.extend(WarningNote(each.code, each.message) for each in result.warnings)
        tolerance = 2 * metric.tolerance if task.plan.is_estimated else metric.tolerance
        if task.plan.has_promises and quality < promised - tolerance:
            verified.broken_promises.append(
                f"{delivered.path.name} scores {quality:.3g} by {metric.name}, but the ladder "
                f"promised {promised:.3g}, with a tolerance of {tolerance:g}."
            )
    return verified

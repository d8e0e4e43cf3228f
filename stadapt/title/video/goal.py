"""What measures a rendition for its ladder's goal, and what the proxies foretell of that."""

import math
from dataclasses import replace

import numpy as np

from stadapt.basics.units import Size
from stadapt.decision.allocation.crf_limits import lowest_useful_crfs
from stadapt.decision.allocation.goal_scores import ScorePrior
from stadapt.decision.allocation.proxies import ChunkProxies
from stadapt.decision.allocation.shot_crfs import Array
from stadapt.decision.allocation.vmaf_prior import vmaf_prior
from stadapt.decision.rungs.rung import Rung
from stadapt.encode.codecs import Codec
from stadapt.ladder.quality_goal import goal_metric
from stadapt.metrics.banding import AddedBanding
from stadapt.metrics.coded_shape import AtCodedShape
from stadapt.metrics.interface import Extractor, Metric
from stadapt.metrics.numeric.views import box_rows
from stadapt.metrics.shown_vmaf import ShownVmaf
from stadapt.source.description import Source
from stadapt.title.video.encodes import VideoPlan, VideoTask
from stadapt.title.video.renditions import Rendition


def rendition_goal_metric(task: VideoTask, rendition: Rendition) -> Metric | None:
    """Return the metric of the ladder's goal, if it has one, as it scores this rendition."""
    plan, top = task.plan, task.plan.top
    if not (top and top.goal):
        return None
    metric = goal_metric(top.goal, task.metric, plan.source, is_top=bool(plan.goal_of(rendition)))
    if not top.goal.at_own_shape:
        return metric
    extractor = AtCodedShape(metric.extractor, top.shape.size, int(plan.source.fps / top.fps))
    return replace(metric, extractor=extractor)


def banding_extractor(plan: VideoPlan, rendition: Rendition) -> AddedBanding | None:
    """Return what measures a top rung's banding, if it has only 8 bits. With 10 it hardly bands."""
    extractor, is_exposed = AddedBanding(), plan.goal_of(rendition) and plan.codec.depth == 8
    return extractor if is_exposed and extractor.can_measure(rendition.rung.shape.size) else None


def lowest_crfs(plan: VideoPlan, rung: Rung, proxies: ChunkProxies) -> Array | float:
    """Return the CRFs, on the proxies' scale, under which a top rung's bits would go to noise."""
    if not (rung.goal and rung.goal.noise_bitrate):
        return -math.inf
    levels = (
        np.asarray(proxies.noise) * rung.height / plan.source.size.height
    )  # scaling averages it
    return lowest_useful_crfs(levels) - plan.codec.crf_for_double_rate * math.log2(rung.fps / 24)


def score_prior(
    by_goal: Metric, proxies: ChunkProxies, ladder_metric: Metric, source: Source, codec: Codec
) -> ScorePrior | None:
    """Return what the proxies foretell of a `rendition_goal_metric`'s scores, if anything."""
    extractor, size, shown = as_compared(by_goal, source)
    model, enlargement = extractor.model_name(size) or "", shown.height / size.height
    prior = vmaf_prior(proxies, ladder_metric.name, model, box_rows(size), enlargement)
    return prior and prior._replace(crfs_at_zero=prior.crfs_at_zero + codec.crf_at_equal_vmaf)


def as_compared(by_goal: Metric, source: Source) -> tuple[Extractor, Size, Size]:
    """Return the extractor that compares the pictures, their size, and their size as shown."""
    extractor, size = by_goal.extractor, source.size
    if isinstance(extractor, AtCodedShape):
        size, extractor = extractor.size, extractor.extractor
    return extractor, size, extractor.shown_size(size) if isinstance(extractor, ShownVmaf) else size

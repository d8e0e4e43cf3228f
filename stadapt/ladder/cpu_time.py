"""How long each step of a ladder should take, for the progress bar. Times are in CPU seconds."""

import math
from typing import NamedTuple

from stadapt.decision.allocation.batches import forecast_share
from stadapt.decision.points import Candidate
from stadapt.decision.search.sampling import LONG_TITLE_SECONDS
from stadapt.ladder.plan import SearchPlan
from stadapt.measure.cpu_time import analysis_seconds, encode_seconds, scoring_seconds, vmaf_seconds
from stadapt.source.description import Source

_USUAL_RUNGS, _USUAL_QP = 4, 28
_USUAL_CHUNK_SHARE = 0.8  # of the longest GOP, as cuts shorten some chunks
_LOWER_RUNG_SHARE = 0.55  # of the top rung's encoding time
_PROBE_EFFORT = 1.3  # a probe's time, over that of as many frames in a chunk
_PROBES_PER_RUNG = 1.3  # with the scouts, in units of one probe of that rung
_ENCODES_PER_CHUNK, _GOAL_ENCODES_PER_CHUNK = 1.1, 1.2


class LadderTimes(NamedTuple):
    """The steps of a ladder, and the chunks that are then left for its delivery."""

    analysis: float
    top_rung: float
    search: float
    promises: float
    delivery: float

    @property
    def ladder(self) -> float:
        """The time until the ladder is decided."""
        return sum(self) - self.delivery


def likely_rung_count(plan: SearchPlan) -> int:
    """Return the number of rungs that was asked for, or else a usual one."""
    return len(plan.goal.targets) or plan.request.settings.rungs or _USUAL_RUNGS


def ladder_times(plan: SearchPlan, source: Source) -> LadderTimes:
    """Guess the times, before any rung is known."""
    settings, codec = plan.request.settings, plan.request.codec
    scoring = scoring_seconds(source)
    top = encode_seconds(source, plan.top_shape, codec, settings.speed)
    count = likely_rung_count(plan)
    lower = (count - 1) * (_LOWER_RUNG_SHARE * (top - scoring) + scoring)
    for_goal, for_bitrates = 0.0, _ENCODES_PER_CHUNK * (top + lower)
    if goal := plan.quality:
        vmaf = vmaf_seconds(source, goal.frame_step) if goal.metric == "vmaf" else scoring
        for_goal, for_bitrates = _GOAL_ENCODES_PER_CHUNK * (top + vmaf), _ENCODES_PER_CHUNK * lower

    probes = _PROBE_EFFORT * _PROBES_PER_RUNG * (top + lower)
    if settings.search == "full":
        each_qp = (encode_seconds(source, shape, codec, settings.speed) for shape in plan.shapes)
        probes = _PROBE_EFFORT * len(plan.qps) * sum(each_qp)
    if samples := plan.sample_count(source):
        probes *= min(1, samples / source.seconds)
    elif source.seconds > LONG_TITLE_SECONDS and settings.samples != 0:
        probes *= min(0.2, 22 / source.seconds + 1 / 30)
    share = forecast_share(math.ceil(source.seconds / (_USUAL_CHUNK_SHARE * settings.gop_seconds)))
    return LadderTimes(
        analysis_seconds(source),
        share * for_goal,
        probes,
        share * for_bitrates,
        (1 - share) * (for_goal + for_bitrates),
    )


def probe_unit_seconds(plan: SearchPlan, source: Source) -> float:
    """Return the CPU seconds that one unit of a probe's cost stands for."""
    seconds = encode_seconds(
        source, plan.top_shape, plan.request.codec, plan.request.settings.speed
    )
    return _PROBE_EFFORT * seconds / (Candidate(plan.top_shape, _USUAL_QP).cost * source.seconds)

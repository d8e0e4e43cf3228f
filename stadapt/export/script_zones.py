"""Approximate `--rate-control shots` in the exported script with encoder zones.

A script cannot adjust each chunk's CRF from the results of others. It uses a two-pass encode to
meet the bitrate, and zones to tell the encoder which shots to favour.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from stadapt.decision.allocation.crf_scale import CRF_STEP_TO_HALVE_BITRATE
from stadapt.decision.allocation.proxies import Proxies
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import Vbr
from stadapt.measure.analysis.source_analysis import run_analysis_pass
from stadapt.metrics.interface import Metric
from stadapt.run.workers import Workers
from stadapt.title.video.chunks import new_loop
from stadapt.title.video.encodes import VideoPlan, VideoTask
from stadapt.title.video.renditions import Rendition

Zone = tuple[int, int, float]


def with_zones(plan: VideoPlan, metric: Metric, workers: Workers) -> VideoPlan:
    """Return the plan with a zone for each shot, from the proxies, and a note on its limits."""
    codec = plan.codec
    if plan.rate_control != "shots" or plan.chunks[-1].shot == 0:
        return plan
    if codec.zones is None:
        note = (
            f"{codec.name} cannot be told to favour a shot, so the script has the keyframes but "
            "plain VBR. `stadapt encode` shares the bits among the shots."
        )
        return plan.with_notes(note)
    task = VideoTask(plan, PYAV, metric)
    proxies = workers.wait(run_analysis_pass(plan.clip, workers, metric)).proxies
    assert proxies is not None
    encodes = {
        each: replace(
            spec, rate_control=Vbr(each.rung.promised.bitrate, _zones(task, each, proxies))
        )
        for each, spec in plan.encodes.items()
    }
    note = (
        "The script uses the same keyframes as `stadapt encode`, but sets each shot's bits with "
        "the zones of a two-pass encode, so its bitrates are less exact."
    )
    return replace(plan, encodes=encodes).with_notes(note)


def _zones(task: VideoTask, rendition: Rendition, proxies: Proxies) -> tuple[Zone, ...]:
    """Return each shot's first and last frame, and its bits relative to those of a uniform CRF."""
    plan = task.plan
    loop = new_loop(task._replace(plan=replace(plan, rate_control="vbr")), rendition, proxies)
    crfs, zones = loop.chunks.crfs[loop.plan()[1]], []
    factors = 2 ** ((crfs.mean() - crfs) / (CRF_STEP_TO_HALVE_BITRATE * plan.codec.crf_scale.slope))
    for _, shot in groupby(zip(plan.chunks, factors, strict=True), lambda pair: pair[0].shot):
        chunks, shot_factors = zip(*shot, strict=True)
        first, last = chunks[0].start, chunks[-1].start + chunks[-1].frames - 1
        zones.append(
            (first // rendition.step, last // rendition.step, float(np.mean(shot_factors)))
        )
    return tuple(zones)

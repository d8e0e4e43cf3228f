"""Approximate `--rate-control shots` in the exported script with encoder zones.

A script cannot adjust each chunk's CRF from the results of others. It uses a two-pass encode to
meet the bitrate, and zones to tell the encoder which shots to favour.
"""

from dataclasses import replace

from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import Vbr
from stadapt.metrics.interface import Metric
from stadapt.rendition.chunked import ChunkEncoder
from stadapt.rendition.plan import VideoPlan, VideoTask
from stadapt.run.workers import Workers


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
    encoder = ChunkEncoder(VideoTask(plan, PYAV, metric), workers)  # it encodes only the proxies
    encodes = {
        each: replace(spec, rate_control=Vbr(each.rung.promised.bitrate, encoder.zones(each)))
        for each, spec in plan.encodes.items()
    }
    note = (
        "The script uses the same keyframes as `stadapt encode`, but sets each shot's bits with "
        "the zones of a two-pass encode, so its bitrates are less exact."
    )
    return replace(plan, encodes=encodes).with_notes(note)

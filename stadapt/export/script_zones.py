"""What the exported script can keep of `--rate-control shots`.

A script cannot steer chunks by their results, so it lets two passes meet the bitrate, and tells
the encoder which shots to favour.
"""

from dataclasses import replace

from stadapt.delivery.encoding.chunked import ChunkEncoder
from stadapt.delivery.planning.stream import VideoTask
from stadapt.delivery.planning.video import VideoPlan
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import Vbr
from stadapt.metrics.interface import Metric
from stadapt.run.workers import Workers


def with_zones(plan: VideoPlan, metric: Metric, workers: Workers) -> VideoPlan:
    """The plan with the proxies' allocation in its encodes, and a note on how far that goes."""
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
        "The script has the keyframes, and shares the bits among the shots as zones of a two-pass "
        "encode. `stadapt encode` follows the allocation and the bitrate more closely."
    )
    return replace(plan, encodes=encodes).with_notes(note)

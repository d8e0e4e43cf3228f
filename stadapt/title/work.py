"""Guess the CPU seconds of a title's parts, before anything is known of it but its headers."""

import math
from collections.abc import Sequence

from stadapt.decision.allocation.batches import estimate_share, forecast_share
from stadapt.decision.search.sampling import LONG_TITLE_SECONDS
from stadapt.encode.codecs import is_up_to_720p
from stadapt.ladder.request import SearchSpace
from stadapt.measure.cpu_time import analysis_seconds, encode_seconds, goal_seconds
from stadapt.title.request import StreamRequest
from stadapt.title.run import ExpectedWork
from stadapt.title.video.chunks import GOAL_ENCODES_PER_CHUNK

_USUAL_RUNGS = 4
_USUAL_CHUNK_SHARE = 0.8  # of the longest GOP, as cuts shorten some chunks
_LOWER_RUNG_SHARE, _LOWER_RUNG_SHARE_OF_HD = 0.5, 0.33  # of the top rung's time
_SEARCH_SHARE = 0.6  # of the rungs' time on the same frames. A ladder then probes its rungs too


def expected_work(
    wanted: StreamRequest | SearchSpace, *, only_estimates: bool = False
) -> ExpectedWork:
    """Set time aside for a title's stream, or for one ladder."""
    delivery = wanted.delivery if isinstance(wanted, StreamRequest) else None
    spaces: Sequence[SearchSpace] = (
        wanted.ladders if isinstance(wanted, StreamRequest) else [wanted]
    )
    parts = {"analysis": analysis_seconds(spaces[0].request.source), "SDR versions": 0.0}
    for space in spaces:
        source, settings, codec = space.request.source, space.request.settings, space.request.codec
        one_rung = encode_seconds(source, space.top_shape, codec, settings.speed)
        count = len(space.targets.bitrates) or settings.rungs or _USUAL_RUNGS
        lower = (
            _LOWER_RUNG_SHARE if is_up_to_720p(space.top_shape.size) else _LOWER_RUNG_SHARE_OF_HD
        )
        rungs = one_rung * (1 + (count - 1) * lower)
        chunks = math.ceil(source.seconds / (_USUAL_CHUNK_SHARE * settings.gop_seconds))
        share = 1 if delivery else forecast_share(chunks)
        if only_estimates:
            share = estimate_share(chunks)
        else:
            parts[f"{codec.name} rungs"] = share * (rungs - one_rung * bool(space.goal))
        if space.goal:
            top = GOAL_ENCODES_PER_CHUNK * (one_rung + goal_seconds(source, space.goal))
            parts[f"{codec.name} top rung"] = share * top
        if delivery and source.colour.hdr and not (delivery.no_sdr or only_estimates):
            parts["SDR versions"] += rungs
        probes = rungs * (_SEARCH_SHARE + (delivery is None))
        if settings.search == "full":
            each_qp = (encode_seconds(source, each, codec, settings.speed) for each in space.shapes)
            probes = len(space.qps) * sum(each_qp)
        if samples := space.sample_count(source):
            probes *= min(1, samples / source.seconds)
        elif source.seconds > LONG_TITLE_SECONDS and settings.samples != 0:
            probes *= min(0.2, 22 / source.seconds + 1 / 30)
        parts[f"{codec.name} search"] = probes
    return ExpectedWork(parts)

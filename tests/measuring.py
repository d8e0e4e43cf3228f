"""Run a metric on frames in memory."""

from fractions import Fraction

from clips import size_of
from stadapt.encode.codecs import CODECS
from stadapt.encode.pyav import PYAV, decode_packets
from stadapt.encode.spec import probe_spec
from stadapt.metrics.numeric.analysis import Geometry
from stadapt.metrics.registry import get_metric
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.source.frames.planes import scale_frames


def series_of(reference, distorted, metric, step, fps):
    size = size_of(reference)
    geometry = Geometry(size, Fraction(fps))
    extraction = metric.extractor.start(geometry)
    feed_frames([extraction], restore(reference, size, 10), restore(distorted, size, 10, step))
    return extraction.finish(), geometry


def stretches_of(reference, distorted, metric, step, fps):
    return metric.extractor.stretches(*series_of(reference, distorted, metric, step, fps))


def features_of(reference, distorted, metric="vstr", step=1, fps=60):
    metric = get_metric(metric)
    return metric.extractor.combine(stretches_of(reference, distorted, metric, step, fps))


def score_of(reference, distorted, metric="vstr", step=1, fps=60):
    metric = get_metric(metric).score_only()
    return metric.title_score(stretches_of(reference, distorted, metric, step, fps))


def coded(frames, qp, size=None, step=1, codec="x265"):
    spec = probe_spec(CODECS[codec], "superfast", size or size_of(frames), Fraction(60, step), qp)
    packets = PYAV.encode(lambda: scale_frames(frames, spec.size, spec.codec.depth, step), spec)
    return list(decode_packets((packet.data for packet in packets), spec.codec))

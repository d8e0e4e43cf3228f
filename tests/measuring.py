"""Run a metric on frames in memory."""

from fractions import Fraction

from clips import size_of
from stadapt.encode.codecs import CODECS
from stadapt.encode.pyav import decode_packets, encode
from stadapt.metrics.numeric.analysis import Geometry
from stadapt.metrics.registry import get_metric
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.source.frames import Resizer


def features_of(reference, distorted, metric="vstr", step=1, fps=60):
    size, extractor = size_of(reference), get_metric(metric).extractor
    geometry = Geometry(size, Fraction(fps))
    extraction = extractor.start(geometry)
    feed_frames([extraction], restore(reference, size, 10), restore(distorted, size, 10, step))
    return extractor.pool(extraction.finish(), geometry)


def score_of(reference, distorted, metric="vstr", step=1, fps=60):
    return get_metric(metric).score(features_of(reference, distorted, metric, step, fps))


def coded(frames, qp, size=None, step=1, codec="x265"):
    size, codec = size or size_of(frames), CODECS[codec]
    scaled = map(Resizer(size, codec.depth), frames[::step])
    packets = encode(scaled, codec, size=size, fps=Fraction(60, step), qp=qp, speed="superfast")
    return list(decode_packets(packets, codec))

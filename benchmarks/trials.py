"""Spoil frames in memory and score them, for the benchmarks of the model's properties."""

from dataclasses import dataclass
from fractions import Fraction

from stadapt.basics.units import Size
from stadapt.config.settings import Settings
from stadapt.encode.codecs import X265
from stadapt.encode.pyav import PYAV, decode_packets
from stadapt.encode.spec import probe_spec
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.numeric.analysis import Geometry, Stretch
from stadapt.metrics.registry import get_metric
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.run.cache import cache_key
from stadapt.run.workers import open_workers
from stadapt.source.description import Source
from stadapt.source.frames.planes import Resizer

METRIC = get_metric("vstr").score_only()


def size_of(frames):
    return Size(*frames[0][0].shape[::-1])


def scaled(frames, size):
    return list(map(Resizer(size, 10), frames))


def coded(frames, qp):
    spec = probe_spec(X265, "ultrafast", size_of(frames), Fraction(60), qp)
    packets = PYAV.encode(lambda: frames, spec)
    return list(decode_packets((packet.data for packet in packets), spec.codec))


def scorer(reference, fps):
    """A function from distorted frames, and the step between them, to their stretches."""
    extractor, geometry = METRIC.extractor, Geometry(size_of(reference), Fraction(fps))
    signature = list(extractor.signature(restore(reference, geometry.size, 10), geometry))

    def stretches(distorted, step=1):
        extraction = extractor.start(geometry, iter(signature))
        feed_frames([extraction], None, restore(distorted, geometry.size, 10, step, len(reference)))
        return extractor.stretches(extraction.finish(), geometry)

    return stretches


@dataclass(frozen=True)
class Trials(VideoJob):
    """A subclass's `trials` yields names and stretches. They are cached apart from the model."""

    clips: tuple[Source, ...]

    @property
    def sources(self):
        return self.clips

    @property
    def cost(self):
        return self.clips[0].size.pixels

    def __call__(self, workspace, threads):
        clips = [(each.path.name, each.frames) for each in self.clips]
        key = cache_key(type(self).__name__, clips, METRIC.extractor.identity)
        if (found := workspace.cache.get_json("scores", key)) is None:
            workspace.cache.put_json("scores", key, found := dict(self.trials()))
        return found


def scores_of(jobs):
    """For each job, its trials' scores by name."""
    with open_workers(Settings()) as workers:
        found = workers.wait(workers.run_all(jobs))
    return [
        {
            name: METRIC.title_score([Stretch(*each) for each in stretches])
            for name, stretches in found[place].items()
        }
        for place in range(len(jobs))
    ]


def rounded(row):
    return [round(value, 1) + 0.0 if isinstance(value, float) else value for value in row.values()]

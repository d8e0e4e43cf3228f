"""The job that scores one pair of files. Its results are cached by the files' content."""

from dataclasses import dataclass
from typing import NamedTuple

from typing_extensions import override

from stadapt.measure.clip import Clip, content_digest
from stadapt.measure.cpu_time import scoring_seconds
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.interface import Extractor
from stadapt.metrics.numeric.analysis import Geometry, Stretch
from stadapt.metrics.pairing import Pair
from stadapt.metrics.scoring import compare_pair
from stadapt.run.cache import cache_key
from stadapt.run.workspace import Workspace
from stadapt.source.description import Source


class PairResult(NamedTuple):
    """The features of a pair of files, and the notes from decoding them."""

    stretches: dict[str, list[Stretch]]  # by the extractor's identity
    notes: list[str]
    computed: bool  # False if everything came from the cache


@dataclass(frozen=True)
class PairJob(VideoJob[PairResult]):
    """Extract each extractor's features from a pair of files, unless the cache has them."""

    pair: Pair
    extractors: tuple[Extractor, ...]

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return self.pair.reference, self.pair.distorted

    @property
    @override
    def cost(self) -> float:
        return scoring_seconds(self.pair.reference)

    def __call__(self, workspace: Workspace, threads: int) -> PairResult:
        """Return the pair's features, computing only those that the cache lacks."""
        pair, cache = self.pair, workspace.cache
        clip_keys = [Clip(each, content_digest(each.path, cache)).key for each in self.sources]
        keys = {
            each.identity: cache_key("stretches", clip_keys, pair.step, each.identity)
            for each in self.extractors
        }
        entries = {identity: cache.get_json("scores", key) for identity, key in keys.items()}
        missing = [each for each in self.extractors if entries[each.identity] is None]
        if missing:
            series, notes = compare_pair(pair, missing)
            geometry = Geometry(pair.reference.size, pair.reference.fps)
            for each in missing:
                entries[each.identity] = {
                    "stretches": each.stretches(series[each.identity], geometry),
                    "notes": notes,
                }
                cache.put_json("scores", keys[each.identity], entries[each.identity])
        stretches = {
            identity: [Stretch(*each) for each in entry["stretches"]]
            for identity, entry in entries.items()
        }
        return PairResult(stretches, next(iter(entries.values()))["notes"], bool(missing))

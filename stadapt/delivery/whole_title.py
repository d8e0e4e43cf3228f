"""Make a rendition in one run of its encoder, for the rate controls that look over all of it."""

from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice

from stadapt.basics.errors import StadaptError
from stadapt.decision.allocation.bitrate_loop import ChunkTrial
from stadapt.delivery.chunked import trial_of
from stadapt.delivery.plan import DeliveryPlan
from stadapt.delivery.renditions import Rendition
from stadapt.encode.backend import Backend, Packet
from stadapt.measure.chunks import chunk_frames, encode_frames, score_chunk
from stadapt.measure.scorer import Scorer
from stadapt.metrics.interface import Metric
from stadapt.source.frames.cursor import Cursor
from stadapt.source.frames.planes import Frame
from stadapt.source.frames.reader import read_frames


def whole_title_packets(
    plan: DeliveryPlan,
    rendition: Rendition,
    backend: Backend,
    threads: int,
    metric: Metric,
    trials: list[ChunkTrial],
) -> Generator[Packet, None, None]:
    """Yield a rendition's packets, and append each chunk's score to `trials` as it passes."""
    source, spec, cursor = plan.source, plan.encodes[rendition], Cursor()
    work = plan.cost_of(rendition)

    def read() -> Iterator[Frame]:
        count = 0
        for frame in read_frames(source):
            count += 1
            yield frame
        source.check_frame_count(count, 1)

    with closing(encode_frames(read, source, spec, backend, threads, 0.9 * work)) as stream:
        for chunk in plan.chunks:
            window = source.window(chunk.start, chunk.frames)
            packets = list(islice(stream, window.frames_at(rendition.step)))
            if packets and packets[0][1:] != (chunk.start // rendition.step, True):
                raise StadaptError(
                    f"This build of {spec.codec.name} puts no keyframe where it is told to. "
                    "Use --rate-control shots or qp, or another FFmpeg program, by --ffmpeg."
                )
            with chunk_frames(cursor, window) as frames:
                scorer = Scorer(window, frames, metric.extractor)
                score = score_chunk(
                    scorer, packets, spec, 0.1 * work * chunk.frames / source.frames
                )
            trials.append(trial_of(score, metric))
            yield from packets
        if next(stream, None):
            raise StadaptError(
                f"The encoder gave more than the {rendition.frames} frames of {rendition.file}. "
                "Try another FFmpeg program, by --ffmpeg."
            )

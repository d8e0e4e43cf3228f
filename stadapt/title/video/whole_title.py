"""Encode a rendition in one run of its encoder, for rate controls that need the whole title."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from itertools import islice

from stadapt.basics.errors import StadaptError
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.encode.backend import Packet
from stadapt.measure.measurement import encode_frames, measure_packets
from stadapt.measure.reference import HeldReference, held_reference
from stadapt.source.frames.planes import Frame
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.sequential_reader import SequentialReader
from stadapt.title.video.chunks import chunk_trial
from stadapt.title.video.encodes import VideoTask
from stadapt.title.video.renditions import Rendition


def whole_title_packets(
    task: VideoTask, rendition: Rendition, threads: int, trials: list[ChunkTrial]
) -> Generator[Packet, None, None]:
    """Yield a rendition's packets, and append each chunk's size and score to `trials`."""
    plan, backend, metric = task
    source, spec, reader = plan.source, plan.encodes[rendition], SequentialReader()

    def read() -> Iterator[Frame]:
        count = 0
        for frame in read_frames(source):
            count += 1
            yield frame
        source.check_frame_count(count, 1)

    with closing(encode_frames(HeldReference(source, read), spec, backend, threads, 0.9)) as stream:
        for chunk in plan.chunks:
            window = source.window(chunk.start, chunk.frames)
            packets = list(islice(stream, window.frame_count_at_step(rendition.step)))
            if packets and packets[0][1:] != (chunk.start // rendition.step, True):
                raise StadaptError(
                    f"This build of {spec.codec.name} ignores forced keyframes. "
                    "Use --rate-control shots or qp, or name another program with --ffmpeg."
                )
            scoring_work = 0.1 * chunk.frames / source.frames
            with held_reference(window, partial(reader.read, window)) as reference:
                measurement = measure_packets(
                    reference, packets, spec, [metric.extractor], scoring_work
                )
            trials.append(chunk_trial(measurement, metric))
            yield from packets
        deque(stream, maxlen=0)  # at its end, the encode checks its own frame count

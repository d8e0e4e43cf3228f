"""What a user would make without stadapt, encoded and judged once and then kept."""

import tempfile
from dataclasses import replace
from pathlib import Path

from judges import judge, remembered
from real_titles import frame_scores
from stadapt.decision.allocation.chunking import Chunk
from stadapt.encode.bitstream import mp4_sample_bytes
from stadapt.encode.pyav import PYAV, decode_packets
from stadapt.encode.spec import EncodeSpec
from stadapt.measure.clip import content_digest
from stadapt.measure.measurement import encode_frames, measure_packets
from stadapt.measure.reference import HeldReference
from stadapt.metrics.registry import get_metric
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source

CRFS = {"x265": (22, 28, 34), "x264": (21, 27, 33), "svtav1": (30, 42, 54)}


def _judged(source, spec: EncodeSpec, packets) -> dict:
    frames = decode_packets((each.data for each in packets), spec.codec)
    bitrate = 8 * sum(mp4_sample_bytes(each.data, spec.codec) for each in packets) / source.seconds
    return {"bitrate": bitrate} | judge(source, frames, int(source.fps / spec.fps))


def _vmaf(master: Path, packets) -> float:
    with tempfile.TemporaryDirectory() as folder:
        stream = Path(folder) / "elementary-stream"
        stream.write_bytes(b"".join(each.data for each in packets))
        return float(frame_scores(stream, master).mean())


def one_run(path: Path, spec: EncodeSpec, with_vmaf: bool = False) -> dict:
    """One run of the encoder over the whole title, by the build that stadapt uses."""

    def measure() -> dict:
        source = open_source(path)
        reference = HeldReference(source, lambda: read_frames(source))
        packets = list(encode_frames(reference, spec, PYAV))
        return _judged(source, spec, packets) | (
            {"VMAF": _vmaf(path, packets)} if with_vmaf else {}
        )

    return remembered(path.parent, ("one run", path.name, spec.identity, with_vmaf), measure)


def in_chunks(path: Path, chunks: list[Chunk], spec: EncodeSpec) -> dict:
    """The chunks of a delivery, all at the spec's CRF. Each one's bits and `vstr` are kept."""
    spec, vstr = replace(spec, is_chunk=True), get_metric("vstr").score_only()

    def measure() -> dict:
        source, packets, bits, scores = open_source(path), [], [], []
        for chunk in chunks:
            window = source.window(chunk.start, chunk.frames)
            reference = HeldReference(window, list(read_frames(window)).copy)
            packets += (encoded := list(encode_frames(reference, spec, PYAV)))
            measured = measure_packets(reference, encoded, spec, [vstr.extractor])
            bits.append(8 * measured.mp4_bytes)
            scores.append(vstr.quality(measured.stretches[vstr.extractor.identity]))
        return _judged(source, spec, packets) | {"chunk bits": bits, "chunk vstr": scores}

    return remembered(path.parent, ("in chunks", path.name, chunks, spec.identity), measure)


def judged_file(master: Path, file: Path) -> dict:
    def measure() -> dict:
        source, encode = open_source(master), open_source(file)
        return judge(source, read_frames(encode), round(source.fps / encode.fps))

    return remembered(master.parent, ("file", master.name, content_digest(file)), measure)

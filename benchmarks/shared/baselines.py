"""What a user would make without stadapt, encoded and judged once and then kept."""

from pathlib import Path

from benchmarks.shared.judges import judge, remembered
from stadapt.encode.bitstream import mp4_sample_bytes
from stadapt.encode.pyav import PYAV, decode_packets
from stadapt.encode.spec import EncodeSpec
from stadapt.measure.clip import content_digest
from stadapt.measure.measurement import encode_frames
from stadapt.measure.reference import HeldReference
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source

CRFS = {"x265": (22, 28, 34), "x264": (21, 27, 33), "svtav1": (30, 42, 54)}


def _judged(source, spec: EncodeSpec, packets) -> dict:
    frames = decode_packets((each.data for each in packets), spec.codec)
    bitrate = 8 * sum(mp4_sample_bytes(each.data, spec.codec) for each in packets) / source.seconds
    return {"bitrate": bitrate} | judge(source, frames, int(source.fps / spec.fps))


def one_run(path: Path, spec: EncodeSpec) -> dict:
    """One run of the encoder over the whole title, by the build that stadapt uses."""

    def measure() -> dict:
        source = open_source(path)
        reference = HeldReference(source, lambda: read_frames(source))
        packets = list(encode_frames(reference, spec, PYAV))
        return _judged(source, spec, packets)

    return remembered(path.parent, ("one run", path.name, spec.identity), measure)


def judged_file(master: Path, file: Path) -> dict:
    def measure() -> dict:
        source, encode = open_source(master), open_source(file)
        return judge(source, read_frames(encode), round(source.fps / encode.fps))

    return remembered(master.parent, ("file", master.name, content_digest(file)), measure)

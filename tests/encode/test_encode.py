from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from av.video.frame import PictureType

from clips import clip_frames, luma_error, noisy, save_y4m
from measuring import coded
from stadapt.basics.units import Size
from stadapt.decision.points import Candidate, Shape
from stadapt.encode.codecs import CODECS, X265
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import Crf, EncodeSpec, probe_spec
from stadapt.measure.clip import Clip
from stadapt.measure.encodes import probe_encode
from stadapt.measure.measure_job import get_or_encode_packets
from stadapt.measure.reference import StagedReference
from stadapt.run.workspace import open_workspace
from stadapt.source.frames.planes import scale_frames
from stadapt.source.opening import open_source

SIZE = Size(128, 72)


def probe_packets(qp=30, step=1, codec="x265", threads=1, size=SIZE, frames=75):
    """Through the product's whole path, from a Y4M file, whose frames all decode as intra."""
    source = open_source(save_y4m("in.y4m", clip_frames(*size, frames), fps=30))
    probe = probe_encode(
        Clip(source, "in"), Candidate(Shape(size, Fraction(30, step)), qp), CODECS[codec], "faster"
    )
    with open_workspace(None) as workspace:
        packets, _ = get_or_encode_packets(
            probe, StagedReference(probe.clip, workspace), workspace, threads
        )
        return [packet.data for packet in packets]


def decoded(packets, codec):
    decoder = av.CodecContext.create(CODECS[codec].format.decoder, "r")
    return [
        frame for packet in [*map(av.Packet, packets), None] for frame in decoder.decode(packet)
    ]


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize(
    ("step", "count", "keyframes"), [(1, 75, [0, 30, 60]), (2, 38, [0, 15, 30])]
)
def test_frame_count_and_one_second_gop(codec, step, count, keyframes):
    frames = decoded(probe_packets(step=step, codec=codec), codec)
    assert len(frames) == count
    assert [i for i, frame in enumerate(frames) if frame.key_frame] == keyframes
    assert [i for i, frame in enumerate(frames) if frame.pict_type == PictureType.I] == keyframes


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.quick
def test_the_gop_is_closed(codec):
    packets = probe_packets(codec=codec)
    whole, tail = decoded(packets, codec), decoded(packets[30:], codec)
    assert [bytes(f.planes[0])[:128] for f in tail] == [
        bytes(f.planes[0])[:128] for f in whole[30:]
    ]


@pytest.mark.parametrize("qp", [22, 37])
def test_slice_headers_state_the_qp(qp):
    Path("probe.265").write_bytes(b"".join(probe_packets(qp)))
    with av.open("probe.265") as container:
        stream = container.streams.video[0]
        assert stream.codec_context.profile == "Main 10"
        tracer = av.BitStreamFilterContext("trace_headers", stream)
        av.logging.set_level(av.logging.INFO)
        try:
            with av.logging.Capture() as log:
                for packet in container.demux(stream):
                    tracer.filter(packet)
        finally:
            av.logging.set_level(None)
    fields = [(line.split()[1], line.split()[-1]) for _, _, line in log if " = " in line]
    found, values = {}, {}
    for name, value in fields:
        values[name] = int(value)
        if name == "slice_qp_delta":
            found.setdefault(values["slice_type"], set()).add(
                26 + values["init_qp_minus26"] + int(value)
            )
    assert values["cu_qp_delta_enabled_flag"] == 0
    # x265's QP is that of P slices; I slices go 3 lower, and B slices up to 2 higher.
    assert (found[1], found[2]) == ({qp}, {qp - 3})
    assert found[0] <= {qp + 1, qp + 2}


@pytest.mark.parametrize("codec", CODECS)
def test_a_higher_qp_is_smaller_and_worse(codec):
    sizes = [sum(map(len, probe_packets(qp, codec=codec, frames=16))) for qp in (20, 30, 40)]
    errors = [
        luma_error(clip_frames(), coded(clip_frames(), qp, codec=codec)) for qp in (20, 30, 40)
    ]
    assert all(np.diff(sizes) < 0)
    assert all(np.diff(errors) > 0)


@pytest.mark.parametrize("codec", CODECS)
def test_threads_do_not_change_the_bytes(codec):
    one, many = (
        probe_packets(codec=codec, threads=n, size=Size(480, 270), frames=8) for n in (1, 6)
    )
    assert one == many


@pytest.mark.parametrize(("gop", "is_tuned"), [(48, True), (240, True), (240, False)])
def test_x265_gives_the_same_chunk_on_any_number_of_cores(gop, is_tuned):
    """It takes real motion and a full lookahead for a pool of four to search otherwise."""
    codec, size = replace(X265, is_tuned=is_tuned), Size(480, 270)
    frames = list(scale_frames(noisy(clip_frames(*size, 40, 3.0), 3), size, 10))
    spec = EncodeSpec(codec, "medium", size, Fraction(24), Crf(30), gop, is_chunk=True)
    one, *others = (list(PYAV.encode(lambda: frames, spec, threads)) for threads in (1, 4, 16))
    assert others == [one, one]


@pytest.mark.parametrize("codec", CODECS)
def test_encoders_are_silent(codec, capfd):
    probe_packets(codec=codec, frames=16)
    assert capfd.readouterr() == ("", "")


def test_only_large_pictures_get_a_shorter_lookahead():
    def recipe(size, speed):
        return probe_spec(X265, speed, Size(*size), Fraction(60), 30).options(1)["x265-params"]

    assert recipe((3840, 2160), "medium").endswith(":rc-lookahead=12")
    assert "rc-lookahead" not in recipe((1920, 1080), "medium") + recipe((3840, 2160), "ultrafast")

"""The contract that PyAV and the FFmpeg program both keep."""

import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from clips import clip_frames, luma_error, noisy, ten_bit
from programs import DELIVERY_FFMPEG
from stadapt import StadaptError
from stadapt.basics.units import Size
from stadapt.encode.codecs import CODECS, X264, X265
from stadapt.encode.program import find_program
from stadapt.encode.pyav import PYAV, decode_packets
from stadapt.encode.spec import CappedCrf, ConstantQp, Crf, EncodeSpec, Vbr
from stadapt.source.description import Colour
from stadapt.source.frames.planes import scale_frames
from stadapt.source.headers.tags import read_colour

FRAMES, SIZE, FPS = clip_frames(128, 72, 75), Size(128, 72), Fraction(30000, 1001)


@pytest.fixture(params=["pyav", "program"])
def backend(request):
    return PYAV if request.param == "pyav" else find_program(DELIVERY_FFMPEG)


@pytest.fixture(params=list(CODECS))
def spec(request):
    return EncodeSpec(CODECS[request.param], "veryfast", SIZE, FPS, ConstantQp(20), gop=30)


def encode(backend, spec, frames=FRAMES):
    backend.check(spec.codec)
    return list(backend.encode(lambda: scale_frames(frames, SIZE, spec.codec.depth), spec))


def pictures(packets, spec):
    return list(decode_packets((packet.data for packet in packets), spec.codec))


def bitrate(packets):
    return 8 * sum(len(packet.data) for packet in packets) * FPS / len(packets)


def test_every_frame_comes_back_in_its_place(backend, spec, capfd):
    packets = encode(backend, replace(spec, rate_control=ConstantQp(8)))
    assert sorted(packet.frame for packet in packets) == list(range(75))
    assert [packet.frame for packet in packets if packet.is_keyframe] == [0, 30, 60]
    early = [index - packet.frame for index, packet in enumerate(packets)]
    assert max(early) <= spec.codec.format.reorder_delay
    # A frame out of place would be a whole frame's motion away.
    assert luma_error(pictures(packets, spec), FRAMES) < luma_error(FRAMES[1:], FRAMES[:-1]) / 3
    assert capfd.readouterr() == ("", "")


def test_decoding_can_start_at_any_keyframe(backend, spec):
    packets = encode(backend, spec)
    assert luma_error(pictures(packets[30:], spec), pictures(packets, spec)[30:]) == 0


def test_each_rate_control_steers_the_bitrate(backend, spec):
    for low, high in (
        (ConstantQp(40), ConstantQp(20)),
        (CappedCrf(40, 10**7), CappedCrf(20, 10**7)),
        (Vbr(50_000), Vbr(200_000)),
    ):
        rates = [bitrate(encode(backend, replace(spec, rate_control=each))) for each in (low, high)]
        assert rates[1] > 2 * rates[0]
    assert rates[1] == pytest.approx(200_000, rel=0.1 if spec.codec.pass_options else 0.5)


def test_two_passes_work_in_any_temporary_folder(backend, spec, monkeypatch, tmp_path):
    folder = tmp_path / "it's a:b=c\\d"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert len(encode(backend, replace(spec, rate_control=Vbr(100_000)), FRAMES[:12])) == 12
    assert list(Path().rglob("*")) == [Path(folder.name)]


def test_colour_is_tagged_and_no_sample_is_converted(backend, spec):
    tags = Colour(primaries=9, transfer=16, matrix=9, light_levels=(1000, 400))
    plain, tagged = (encode(backend, replace(spec, colour=c), FRAMES[:8]) for c in (Colour(), tags))
    decoder = av.CodecContext.create(spec.codec.format.decoder, "r")
    frames = decoder.decode(av.Packet(tagged[0].data)) + decoder.decode(None)
    # VP9's bitstream has room for the matrix alone, and MP4 holds the rest.
    assert read_colour(frames[0]) == (Colour(matrix=9) if spec.codec.name == "vp9" else tags)
    for ours, theirs in zip(pictures(plain, spec)[0], pictures(tagged, spec)[0], strict=True):
        assert np.abs(ours.astype(int) - theirs).mean() < 0.5 * 2 ** (spec.codec.depth - 8)


def test_a_failure_is_the_products_own_error(backend):
    impossible = EncodeSpec(X265, "veryfast", SIZE, FPS, ConstantQp(99), gop=30)
    with pytest.raises(StadaptError, match=r"could not encode|FFmpeg failed"):
        encode(backend, impossible)


def test_every_part_of_a_spec_is_in_its_identity():
    spec = EncodeSpec(X265, "medium", SIZE, FPS, ConstantQp(20), gop=30)
    changes = {
        "codec": X264,
        "preset": "fast",
        "size": Size(256, 144),
        "fps": Fraction(30),
        "rate_control": ConstantQp(21),
        "gop": 31,
        "colour": Colour(matrix=1),
        "repeatable": False,
        "save_memory": True,
        "keyframes": (7,),
        "is_chunk": True,
        "is_back_projected": True,
    }
    assert changes.keys() == vars(spec).keys()
    assert replace(spec, keyframes=(7,)).identity != replace(spec, keyframes=(8,)).identity
    for name, value in changes.items():
        assert replace(spec, **{name: value}).identity != spec.identity


@pytest.mark.parametrize("codec", ["x264", "x265"])
def test_a_crf_encode_does_not_depend_on_what_memory_held(codec):
    frames = noisy(clip_frames(192, 108, 24), 4)
    frames = ten_bit(frames) if codec == "x265" else frames
    spec = EncodeSpec(CODECS[codec], "veryfast", Size(192, 108), Fraction(24), Crf(24), 24)
    rng, found = np.random.default_rng(0), set()
    for _ in range(10):
        [rng.bytes(size) for size in rng.integers(100, 90_000, 200)]
        found.add(tuple(PYAV.encode(lambda: frames, spec)))
    assert len(found) == 1

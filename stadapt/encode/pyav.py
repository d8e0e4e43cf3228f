"""Constant-QP probe encodes, and their decoding."""

import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain

import av
from av.video.codeccontext import VideoCodecContext

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import Size
from stadapt.encode.codecs import Codec
from stadapt.source.description import planar_420
from stadapt.source.frames import Frame, from_av, to_av


def library_version() -> str:
    """Names the encoders and the scaler too, since PyAV's wheel carries them."""
    return f"PyAV {av.__version__}, FFmpeg {av.ffmpeg_version_info}"


def check_encoder(codec: Codec) -> None:
    if codec.encoder not in av.codecs_available:
        raise StadaptError(
            f"This build of PyAV has no {codec.encoder}. "
            "Install its wheel: pip install --force-reinstall --only-binary av av"
        )


def gop_frames(fps: Fraction) -> int:
    """One second, as in the study."""
    return max(1, round(fps))


def encode(
    frames: Iterable[Frame],
    codec: Codec,
    *,
    size: Size,
    fps: Fraction,
    qp: int,
    speed: str,
    threads: int = 1,
) -> Iterator[bytes]:
    """The packets of one encode, headers in band."""
    os.environ.setdefault("SVT_LOG", "1")  # errors only; SVT-AV1 has no option for it
    encoder = av.CodecContext.create(codec.encoder, "w")
    assert isinstance(encoder, VideoCodecContext)
    encoder.width, encoder.height = size
    encoder.pix_fmt = planar_420(codec.depth)
    encoder.time_base, encoder.framerate = 1 / fps, fps
    encoder.thread_count = 1
    encoder.options = {
        key: template.format(qp=qp, gop=gop_frames(fps), threads=threads)
        for key, template in codec.probe_recipe(size, speed).items()
    }
    try:
        for index, frame in enumerate(frames):
            picture = to_av(frame)
            picture.pts, picture.time_base = index, 1 / fps
            yield from map(bytes, encoder.encode(picture))
        yield from map(bytes, encoder.encode(None))
    except av.FFmpegError as error:
        raise StadaptError(
            f"{codec.name} could not encode {size} at QP {qp}: {error.strerror}. "
            "Try other --heights or another --codec."
        ) from None


def decode_packets(packets: Iterable[bytes], codec: Codec) -> Iterator[Frame]:
    decoder = av.CodecContext.create(codec.decoder, "r")
    assert isinstance(decoder, VideoCodecContext)
    decoder.thread_count = 1
    for packet in chain(map(av.Packet, packets), [None]):
        yield from map(from_av, decoder.decode(packet))

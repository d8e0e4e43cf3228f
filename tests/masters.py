"""Inputs as real masters have them, made by the FFmpeg program."""

import re
import struct
from pathlib import Path

import av
import m3u8
import numpy as np
from scipy.signal import find_peaks

import stadapt
from clips import luma, read_all
from programs import ffmpeg, ladder_with

X264 = ("-c:v", "libx264", "-preset", "ultrafast")
LOSSLESS = (*X264, "-qp", "0")


def lavfi(graph):
    return "-f", "lavfi", "-i", graph


CARD = lavfi("testsrc2=s=320x180:r=25")


def pictures(graph):
    """The frames of a filter graph, as they are."""
    return read_all(ffmpeg(*lavfi(graph), "-pix_fmt", "yuv420p", "pictures.y4m"))[1]


def joined(path, *parts):
    """Transport streams, end to end. Each part is the program's arguments."""
    Path(path).write_bytes(b"".join(ffmpeg(*part, "part.ts").read_bytes() for part in parts))
    return Path(path)


def psnr(ours, theirs):
    """Of the luma of one frame."""
    error = np.mean((luma(ours) - luma(theirs)) ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-9))


def tags_of(path):
    """The primaries, transfer and matrix that a decoder finds."""
    with av.open(str(path)) as container:
        frame = next(container.decode(video=0))
    return frame.color_primaries, frame.color_trc, frame.colorspace


def telecined(shots, phases, order):
    """Each shot by 3:2 pulldown, with its first frames cut off as an editor of video would."""
    stored = []
    for frames, phase in zip(shots, phases, strict=True):
        fields = [frame for n, frame in enumerate(frames) for _ in range(2 + n % 2)]
        for first, second in list(zip(fields[::2], fields[1::2], strict=False))[phase:]:
            top, bottom = (first, second) if order == "tff" else (second, first)
            planes = tuple(plane.copy() for plane in top)
            for plane, other in zip(planes, bottom, strict=True):
                plane[1::2] = other[1::2]
            stored.append(planes)
    return stored


TONES = range(300, 3500, 200)  # in Hz, for each channel


def tones(count, layout=None):
    """An input with a tone of its own in each channel."""
    channels = "|".join(f".1*sin(2*PI*{hz}*t)" for hz in TONES[:count])
    return lavfi(f"aevalsrc={channels}:s=48000" + (f":c={layout}" if layout else ""))


def samples_of(path):
    """A row for each channel, at 48 kHz."""
    with av.open(str(path)) as container:
        return np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)])


def pitches(path):
    """For each channel, the tones that are heard in it."""
    middle = samples_of(path)[:, 9600:33600]
    levels = np.abs(np.fft.rfft(middle * np.hanning(24000))) / 6000
    return [[2 * int(n) for n in find_peaks(row, height=0.02)[0]] for row in levels]


def onsets(path):
    """When each beep begins, in seconds."""
    loud = np.flatnonzero(np.abs(samples_of(path)).max(axis=0) > 0.05)
    return (loud[np.diff(loud, prepend=-48000) > 4800] / 48000).tolist()


def streamed(source, *, ladder=None, **options):
    """Encode a small rung of the source into out/, with both manifests."""
    made = ladder_with(source, [(128, 72, 1, 30, 10**6)], **{"codec": "x264", **(ladder or {})})
    usual = {"hls": True, "dash": True, "rate_control": "qp", "jobs": 1}
    return stadapt.encode_ladder(made, "out", **usual | options)


def other_notes(delivery):
    """Its notes, but for the one that any stream of a single rung has."""
    return [each for each in delivery.notes if "rule 9.9" not in each]


def offered(kind):
    """The renditions of this kind in out/'s HLS playlist."""
    return [each for each in m3u8.load("out/master.m3u8").media if each.type == kind]


def variants_by_score(folder="out"):
    """The variants of an HLS playlist, from the least preferred. m3u8 does not read SCORE."""
    master = Path(folder, "master.m3u8")
    scores = re.findall(r"-X-STREAM-INF:.*SCORE=([0-9.]+)", master.read_text())
    scored = dict(zip(map(float, scores), m3u8.load(str(master)).playlists, strict=True))
    assert len(scored) == len(scores)
    return [scored[score] for score in sorted(scored)]


def with_box(path, name, body):
    """An MP4 file of H.264, with one more box before `avcC`. Every box around it grows."""
    content, size = bytearray(path.read_bytes()), 8 + len(body)
    place = content.rindex(b"avcC") - 4
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        start = content.rindex(parent, 0, place) - 4
        struct.pack_into(">I", content, start, struct.unpack_from(">I", content, start)[0] + size)
    content[place:place] = struct.pack(">I4s", size, name) + body
    path.write_bytes(content)
    return path

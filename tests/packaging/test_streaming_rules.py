"""The packaged stream meets the streaming rules, and `encode` names any that it does not."""

import io
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import av
import m3u8
import numpy as np
import pytest
from mpegdash.parser import MPEGDASHParser

import stadapt
from masters import CARD, X264, lavfi, streamed
from programs import ffmpeg, ladder_with, several_shots
from stadapt.packaging.streaming_rules import broken_rules
from stadapt.source.description import Colour
from stadapt.source.timeline import frame_rate
from stadapt.title.output import package as packaging_step

TWO_RATES = [(128, 72, 2, 34, 60_000), (192, 108, 1, 28, 300_000)]
PACKET = 1024 / 48000


def durations(uri):
    return [each.duration for each in m3u8.load(f"out/{uri}").segments]


@pytest.mark.parametrize("codec", ["x264", "x265", "svtav1"])
def test_each_entry_of_an_i_frame_playlist_decodes_alone(codec):
    source, _ = several_shots("a.mp4", 50, (131, 260))
    ladder = ladder_with(source, TWO_RATES, codec=codec)
    delivery = stadapt.encode_ladder(ladder, "out", hls=True, dash=True, rate_control="qp", jobs=1)
    listed = m3u8.load("out/master.m3u8").iframe_playlists
    for entry, made in zip(listed, delivery.renditions, strict=True):
        playlist, folder = m3u8.load(entry.absolute_uri), Path(entry.absolute_uri).parent
        with av.open(str(made.path)) as container:
            keyframes = [
                f.to_ndarray(format="gray") for f in container.decode(video=0) if f.key_frame
            ]
        assert playlist.is_i_frames_only
        assert sum(each.duration for each in playlist.segments) == pytest.approx(7.82, abs=0.03)
        for segment, expected in zip(playlist.segments, keyframes, strict=True):
            length, start = map(int, segment.byterange.split("@"))
            data = (folder / segment.uri).read_bytes()[start : start + length]
            with av.open(io.BytesIO((folder / "init.mp4").read_bytes() + data)) as container:
                packet, decoder = next(container.demux()), container.streams[0].codec_context
                (frame,) = (*decoder.decode(packet), *decoder.decode(None))
            assert (frame.to_ndarray(format="gray") == expected).all()
    video = MPEGDASHParser.parse("out/manifest.mpd").periods[0].adaptation_sets[0]
    assert (video.max_width, video.max_height, video.max_frame_rate) == (192, 108, "50")


def test_a_large_buffer_keeps_to_main_tier():
    ladder = ladder_with(ffmpeg(*CARD, "-t", 0.4, "a.y4m"), [(320, 180, 1, 20, 7_000_000)])
    stadapt.encode_ladder(ladder, "out", hls=True, rate_control="vbr", jobs=1)
    assert ".L" in m3u8.load("out/master.m3u8").playlists[0].stream_info.codecs


def test_no_stub_of_audio_ends_the_stream():
    streamed(ffmpeg(*CARD, *lavfi("sine=r=48000"), "-t", 6, *X264, "a.mp4"))
    assert durations("audio/index.m3u8") == pytest.approx([6], abs=2 * PACKET)


@pytest.mark.quick
def test_each_rule_is_named_when_it_is_broken(monkeypatch):
    packages = []
    monkeypatch.setattr(packaging_step, "broken_rules", lambda each: packages.append(each) or [])
    source = ffmpeg(
        *CARD, *lavfi("sine"), "-t", 12, *X264, "-metadata:s:a", "language=eng", "a.mp4"
    )
    rungs = [(128, 72, 1, qp, bitrate) for qp, bitrate in ((30, 10**6), (25, 2 * 10**6))]
    ladder = ladder_with(source, rungs, codec="x264")
    stadapt.encode_ladder(ladder, "out", hls=True, rate_control="qp", jobs=1)
    (package,), (video, _), (audio,) = packages, packages[0].video, packages[0].audio
    assert broken_rules(package) == []

    def with_video(**changes):
        return replace(package, video=[video._replace(segments=replace(video.segments, **changes))])

    def at_rate(fps):
        return video._replace(file=video.file._replace(fps=fps))

    def in_hdr(fps):
        return video._replace(file=video.file._replace(fps=fps, colour=Colour(9, 16, 9)))

    assert "1.20" not in str(broken_rules(replace(package, video=[in_hdr(25), in_hdr(50)])))
    assert "1.3b" not in str(broken_rules(with_video(codec="avc1.640032")))
    late = replace(audio.segments, first_tick=audio.segments.first_tick + 4800)
    rare = replace(video.segments.keyframes, ticks=video.segments.ticks, sizes=video.segments.sizes)
    for words, broken in {
        "High tier": with_video(codec="hvc1.2.4.H120.90"),
        "level 5.2": with_video(codec="hvc1.2.4.L156.90"),
        "level 5.1; Apple's rule 1.3b": with_video(codec="avc1.640033"),
        "rule 9.9": replace(package, video=[video]),
        "rule 1.20": replace(package, video=[video, in_hdr(50)]),
        "target duration": with_video(target_duration=5),
        "without a keyframe": with_video(keyframes=rare),
        "times its average": with_video(sizes=[10**7, 1], ticks=[4 * 30_000, 8 * 30_000]),
        "rule 8.22": replace(package, audio=[audio._replace(segments=late)]),
        "as DASH asks": replace(package, video=[video, at_rate(30)]),
    }.items():
        assert words in " ".join(broken_rules(broken))


def test_an_hour_ends_in_step_with_its_segments_aligned(monkeypatch):
    """NTSC's rate over 12, which drifts from whole seconds as fast, and sound of 44.1 kHz."""
    monkeypatch.setattr(frame_rate, "_MIN_STREAMING_FPS", 0)  # so that an hour has few frames
    at = 8988 * 1001 / 2500
    picture = (
        f"color=gray:s=64x64:r=2500/1001:d=3600,drawbox=t=fill:c=white:enable='gte(t,{at - 0.01})'"
    )
    beep = f"sine=1000:r=44100:d=0.2,adelay={1000 * at},apad=whole_dur=3600"
    source = ffmpeg(*lavfi(picture), *lavfi(beep), *X264, "-c:a", "flac", "a.mkv")
    ladder = ladder_with(source, [(64, 64, 1, 30, 10**4)], codec="x264", samples=1)
    delivery = stadapt.encode_ladder(ladder, "out", hls=True, rate_control="qp", jobs=1)

    master = m3u8.load("out/master.m3u8")
    starts = []
    for uri in (master.playlists[0].uri, master.media[0].uri):
        folder, last = Path("out", uri).parent, m3u8.load(f"out/{uri}").segments[-1]
        data = (folder / "init.mp4").read_bytes() + (folder / last.uri).read_bytes()
        with av.open(io.BytesIO(data)) as container:
            frames = list(container.decode())
        if isinstance(frames[0], av.VideoFrame):
            starts.append(next(f.time for f in frames if f.to_ndarray(format="gray").mean() > 230))
        else:
            sound = np.hstack([each.to_ndarray()[0] for each in frames])
            starts.append(frames[0].time + np.argmax(np.abs(sound) > 0.05) / 48000)
    assert starts[0] > 3590
    assert starts[1] == pytest.approx(starts[0], abs=0.02)
    video, sound = (
        list(accumulate(durations(e.uri))) for e in (master.playlists[0], master.media[0])
    )
    assert np.subtract(sound[:-1], PACKET) == pytest.approx(
        video[:-1], abs=PACKET
    )  # it primes first
    assert not any("8.22" in note for note in delivery.notes)

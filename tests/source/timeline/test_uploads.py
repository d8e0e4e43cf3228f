"""Uploads whose time is hard to read come out whole and in step, from `encode` and its script."""

import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

import stadapt
import uploads
from clips import luma_error, read_all
from masters import X264, lavfi, onsets, samples_of
from programs import encode_and_run_script, ffmpeg, ladder_with, played
from stadapt.source.frames.reader import read_frames
from uploads import AAC, beeping, flashing, plain

RUNG = [(128, 72, 1, 1, 10**7)]
STREAM = ("--codec", "x264", "--speed", "ultrafast", "--targets", "500k", "--json")


def flashes(path):
    found = played(path)
    is_lit = np.greater(found.levels, 240) * 1
    return np.array(found.times)[np.diff(is_lit, prepend=0) == 1].tolist()


def warnings_of(source):
    options = {"codec": "x264", "speed": "ultrafast", "targets": "500k", "metric": "psnr"}
    return [each.code for each in stadapt.make_stream(source, "out", jobs=1, **options).warnings]


def leaping(name, by=36_000, *options):
    leap = f"setts=ts=TS+gte(TS*TB\\,2)*{by}/TB"
    return plain(name, 4, "-bsf", leap, *options)


def sound_leaps():
    leap = "setts=ts=TS+gte(N\\,180)*3600/TB"
    return ffmpeg("-i", plain("a.mp4"), "-c", "copy", "-bsf:a", leap, "a.mkv")


def sound_drops_out():
    lost = "noise=drop=between(pts*tb\\,1.3\\,1.8)"
    return ffmpeg("-i", plain("a.mp4"), "-c", "copy", "-bsf:a", lost, "a.mkv")


def stamped_in_decoding_order():
    coding = ("-c:v", "libx264", "-preset", "veryfast", "-bsf:v", "setts=ts=N*40*0.001/TB")
    return plain("a.mkv", 4, *coding)


def played_thrice():
    """Three recordings with the very same stamps."""
    Path("a.ts").write_bytes(3 * plain("part.ts", 2, "-c:a", "ac3").read_bytes())
    return Path("a.ts")


# How each is made; its seconds; the seconds at which it flashes; and its warnings.
UPLOADS = {
    "stalls": (uploads.picture_stalls, 14, [0, 1, 13], []),
    "stalls in MP4": (lambda: uploads.picture_stalls("a.mp4"), 14, [0, 1, 13], []),
    "bad packet": (uploads.bad_packet, 4, [0, 2, 3], ["damaged-frames"]),
    "advert": (uploads.advert_then_60, 6, range(6), ["length"]),
    "late picture": (uploads.picture_late, 4, [0, 3], []),
    "leap in FLV": (lambda: leaping("a.flv"), 4, range(4), ["length"]),
    "leap in Matroska": (lambda: leaping("a.mkv"), 4, range(4), ["length"]),
    "leap in MP4": (lambda: leaping("a.mp4", 600), 4, range(4), ["length"]),
    "sound leaps": (sound_leaps, 4, range(4), ["length"]),
    "sound drops out": (sound_drops_out, 4, range(4), ["dropout"]),
    "one clock thrice": (played_thrice, 6, range(6), []),
    "no presentation order": (stamped_in_decoding_order, 4, range(4), []),
}


@pytest.mark.parametrize("name", UPLOADS)
def test_an_upload_is_whole_and_in_step(cli, name):
    make, seconds, lit, warnings = UPLOADS[name]
    ladder = ladder_with(make(), RUNG, codec="x264")
    made, _ = encode_and_run_script(cli)
    assert made.seconds == pytest.approx(seconds, abs=0.001)
    assert flashes(made.path) == pytest.approx(list(lit), abs=0.001)
    for folder in ("out", "scripted"):
        assert onsets(f"{folder}/audio.m4a") == pytest.approx(list(range(seconds)), abs=0.03)
    delivery = stadapt.encode_ladder(ladder, "out", rate_control="qp", jobs=1)
    assert [each.code for each in delivery.warnings] == warnings
    assert delivery.to_dict()["warnings"] == [
        {"code": each.code, "message": each.message} for each in delivery.warnings
    ]


def test_a_clip_joined_by_copy_becomes_a_stream_at_its_usual_rate(cli):
    run = cli("stream", uploads.joined_by_copy(), "-o", "out", *STREAM, "--jobs", 1)
    assert [each["fps"] for each in run.json["renditions"]] == [24]


def test_a_tone_with_uneven_stamps_is_unbroken(cli):
    tone = lavfi("sine=440:r=8000:d=3:samples_per_frame=320")
    uneven = ("-bsf:a", "setts=ts=TS+gt(N\\,0)*(random(1)-0.5)*0.03/TB")
    ladder_with(
        ffmpeg(*flashing(3), *tone, *X264, "-c:a", "pcm_alaw", *uneven, "a.mkv"), RUNG, codec="x264"
    )
    encode_and_run_script(cli)
    for folder in ("out", "scripted"):
        samples = samples_of(f"{folder}/audio.m4a")[0, 2400:141_600]
        assert np.abs(samples).reshape(-1, 120).max(axis=1).min() > 0.08


def test_subtitles_and_chapters_follow_a_leap():
    Path("a.srt").write_text(
        "1\n00:00:01,000 --> 00:00:01,500\nOne\n\n2\n01:00:03,000 --> 01:00:03,500\nTwo\n"
    )
    marks = "[CHAPTER]\nTIMEBASE=1/1\nSTART={}\nEND={}\n"
    Path("marks.txt").write_text(
        ";FFMETADATA1\n" + marks.format(0, 3603) + marks.format(3603, 3604)
    )
    inputs = ("-copyts", "-i", leaping("leap.mkv", 3600), "-i", "a.srt", "-i", "marks.txt")
    source = ffmpeg(*inputs, "-map", 0, "-map", 1, "-map_chapters", 2, "-c", "copy", "a.mkv")
    stadapt.make_stream(source, "a.mp4", codec="x264", speed="ultrafast", targets="300k", jobs=1)
    with av.open("a.mp4") as container:
        chapters = [float(each["start"] * each["time_base"]) for each in container.chapters()]
        cues = [float(e.pts * e.time_base) for e in container.demux(subtitles=0) if e.size > 2]
    assert (chapters, cues) == (pytest.approx([0, 3], abs=0.03), pytest.approx([1, 3], abs=0.03))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", ("-movflags", "faststart")),
        ("a.mp4", ("-movflags", "dash+global_sidx+frag_keyframe")),
        ("a.mkv", ()),
        ("a.flv", ()),
        ("a.avi", ("-c:a", "pcm_s16le")),
        ("a.mxf", ("-c:v", "mpeg2video", "-c:a", "pcm_s16le")),
    ],
)
def test_half_an_upload_is_refused_with_the_way_to_deliver_it(cli, name, options):
    source = uploads.cut_to(plain(name, 4, "-g", 25, *options), 0.5)
    run = cli("stream", source, "-o", "out", *STREAM, "--jobs", 1)
    run.refused("truncated", "--duration")
    stated, held, duration = map(float, re.findall(r"\b[0-9]+(?:\.[0-9]+)?\b", run.err))
    assert (stated, held) == (pytest.approx(4, abs=0.1), pytest.approx(2, abs=0.4))
    assert not Path("out").exists()
    run = cli("stream", source, "-o", "out", *STREAM, "--jobs", 1, "--duration", duration)
    assert run.json["renditions"][0]["frames"] == round(25 * duration)


@pytest.mark.parametrize(
    ("muxer", "options"),
    [
        ("matroska", ("-c:a", "pcm_s16le")),
        ("mp4", ("-movflags", "frag_keyframe+empty_moov")),
        ("flv", ("-flvflags", "no_duration_filesize")),
        ("avi", ("-c:a", "pcm_s16le")),
        ("mpegts", ()),
    ],
)
def test_a_recording_that_never_had_a_length_is_delivered(cli, muxer, options):
    unseekable = ("-seekable", 0, "-g", 25, *options, "-f", muxer)
    source = uploads.cut_to(plain("crashed.rec", 4, *unseekable), 0.6)
    (made,) = cli("stream", source, "-o", "out", *STREAM, "--jobs", 1).json["renditions"]
    assert made["frames"] == pytest.approx(60, abs=16)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_slides_that_are_cut_short_are_refused(cli, name):
    slides = lavfi("testsrc2=s=128x72:r=1:d=20,select='eq(t,0)+gt(t,14)',noise=alls=50:allf=t")
    ffmpeg(*slides, "-fps_mode", "passthrough", *X264, "-movflags", "faststart", name)
    cli("stream", uploads.cut_to(Path(name), 0.6), "-o", "out", *STREAM).refused("truncated")


def test_an_avi_file_whose_sound_starts_late_is_not_truncated():
    inputs = (*flashing(4), "-itsoffset", 2, *beeping(2))
    source = ffmpeg(*inputs, "-c:v", "mpeg4", "-c:a", "libmp3lame", "a.avi")
    assert warnings_of(source) == []


def test_damage_that_hides_the_rest_of_a_recording_is_warned_of():
    source = plain("a.mp4", 8, "-g", 25, "-movflags", "frag_keyframe+empty_moov")
    content = bytearray(source.read_bytes())
    fifth = [each.start() for each in re.finditer(b"moof", content)][4]
    content[fifth - 4 : fifth + 2000] = bytes(2004)
    source.write_bytes(content)
    assert warnings_of(source) == ["length"]


def test_a_first_keyframe_that_does_not_decode_is_warned_of():
    whole = plain("whole.webm", 2, *uploads.VP8, "-g", 5, "-c:a", "libopus")
    source = ffmpeg("-i", whole, "-c", "copy", "-bsf:v", "noise=amount=eq(n\\,0)", "a.mkv")
    assert warnings_of(source) == ["damaged-frames"]


@pytest.mark.parametrize("seed", range(6))
def test_a_recording_with_garbage_in_it_is_delivered_or_refused(cli, seed):
    source, random = plain("a.flv", 4, "-g", 25), np.random.default_rng(seed)
    content = bytearray(source.read_bytes())
    for at in random.integers(2000, len(content) - 2000, 60):
        content[at : at + 8] = random.bytes(8)
    source.write_bytes(content)
    run = cli("stream", source, "-o", "out", *STREAM, "--jobs", 1)
    assert run.json["warnings"] if run.status == 0 else "damaged" in run.err, run.err


@pytest.mark.parametrize("encoder", ["libx264", "libx265", "mpeg2video"])
@pytest.mark.parametrize("number", [20, 43])
def test_a_damaged_file_gives_the_same_stream_for_any_jobs(cli, encoder, number):
    coding = ("-c:v", encoder, "-bf", 2, "-x265-params", "log-level=none")
    whole = ffmpeg(*flashing(1.92, size="256x144"), *coding, "whole.mkv")
    amount = 1 if number > 40 else 20  # every byte, or only some
    noise = f"noise=amount={amount}*eq(n\\,{number})"
    source = ffmpeg("-i", whole, "-c", "copy", "-bsf:v", noise, "a.mkv")
    results = []
    for jobs in (1, 4):
        run = cli("stream", source, "-o", f"out{jobs}", *STREAM, "--jobs", jobs, "--no-cache")
        (made,) = run.json["renditions"]
        results.append((made["frames"], Path(f"out{jobs}", made["file"]).read_bytes()))
    assert results[0] == results[1]
    assert results[0][0] == 48


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts"])
def test_a_seek_into_a_stall_or_past_a_leap_gives_the_same_frames(name):
    picture = flashing(16, then="select='not(between(t,5,9))'")
    coding = ("-c:v", "libx264", "-preset", "veryfast", "-g", 20, "-fps_mode", "passthrough")
    leap = "setts=pts=PTS+gte(PTS*TB\\,12)*900/TB:dts=DTS+gte(DTS*TB\\,12)*900/TB"
    source, frames = read_all(ffmpeg(*picture, *coding, "-bsf:v", leap, name))
    assert (source.storage.seekable, source.fps, len(frames)) == (True, Fraction(25), 400)
    for start in (120, 170, 224, 296, 340):
        assert luma_error(read_frames(source.window(start, 8)), frames[start : start + 8]) == 0


READ_ALL = """
import resource, sys
from pathlib import Path
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides
from stadapt.tracks.audio import AudioTrack, read_audio
source = open_source(Path(sys.argv[1]), SourceOverrides(for_streaming=True))
frames = sum(1 for _ in read_frames(source))
samples = sum(each.samples for each in read_audio(source, AudioTrack(1, 2), 2))
print(frames, samples, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def test_an_hour_of_silence_and_of_a_held_picture_takes_no_memory():
    """Slides go on through the sound's gap, so it is no leap."""

    def read(path):
        command = [sys.executable, "-c", READ_ALL, path]
        return map(int, subprocess.check_output(command, text=True).split())

    slides = lavfi("testsrc2=s=128x72:r=1/8:d=3608")
    late = ("-bsf:a", "setts=ts=TS+gte(TS*TB\\,4)*3600/TB")
    frames, samples, peak = read(ffmpeg(*slides, *beeping(8), *X264, *AAC, *late, "gap.mkv"))
    assert (frames, samples) == (3608 * 24, 3608 * 48_000)
    *_, usual_peak = read(plain("plain.mkv", 8))
    assert peak < 1.5 * usual_peak

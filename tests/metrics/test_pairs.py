"""`score` on pairs that do not match."""

from pathlib import Path

import pytest

import stadapt
from clips import clip_frames, noisy, save_raw, save_video, save_y4m, ten_bit, with_luma
from measuring import coded
from programs import ffmpeg
from stadapt.basics.units import Size

pytestmark = pytest.mark.quick

FRAMES = clip_frames(256, 144, 30)


@pytest.fixture
def reference():
    return save_y4m("reference.y4m", FRAMES)


def psnr(reference, distorted, **options):
    return stadapt.score(reference, distorted, "psnr", **options)["psnr"]


def test_an_identical_copy_gets_100_and_no_note(cli, reference):
    run = cli("score", reference, save_video("copy.mkv", ten_bit(FRAMES)), "--json")
    assert (run.json["vstr"]["score"], run.err) == (100, "")


def test_a_restored_encode_scores_as_it_did_in_the_ladder(reference):
    ladder = stadapt.build_ladder(
        reference, "9M", heights=[72], qps=[25], speed="superfast", tuning="none", jobs=1
    )
    found = stadapt.score(
        reference, save_y4m("small.y4m", coded(FRAMES, 25, Size(128, 72), 2), 30)
    )["vstr"]
    assert found.score == pytest.approx(ladder.candidates[1].quality, rel=1e-4)
    assert len(found.notes) == 2


def test_raw_pairs_share_flags_and_find_half_rate_by_length(reference):
    half = coded(FRAMES, 30, step=2)
    expected = psnr(reference, save_y4m("half.y4m", half, 30)).score
    save_raw("a.yuv", ten_bit(FRAMES))
    save_raw("b.yuv", half)
    assert psnr("a.yuv", "b.yuv", size="256x144", pix_fmt="yuv420p10le").score == expected
    assert psnr("a.yuv", "half.y4m").score == expected
    assert psnr(reference, "b.yuv").score == expected


def test_a_frame_or_two_more_is_trimmed_and_said(reference):
    found = psnr(reference, save_y4m("short.y4m", FRAMES[:29]))
    assert (found.score, len(found.per_frame["psnr_y"])) == (100, 29)
    assert "lengths differ" in found.notes[0]


@pytest.mark.parametrize(
    ("frames", "fps", "words"),
    [
        (FRAMES[:20], 60, ("lengths differ", "--frames 20")),
        (FRAMES[:25], 50, ("rates do not pair", "50")),
        (FRAMES * 2, 120, ("rates do not pair",)),
        (clip_frames(144, 256, 30), 60, ("shapes differ", "144x256")),
    ],
)
def test_other_mismatches_are_refused_by_name(cli, reference, frames, fps, words):
    cli("score", reference, save_y4m("other.y4m", frames, fps)).refused(*words)


def test_frames_and_start_cut_both(reference):
    assert psnr(reference, save_y4m("short.y4m", FRAMES[:20]), frames=20).score == 100
    assert len(psnr(reference, "short.y4m", start=0.1, frames=10).per_frame["psnr_y"]) == 10


def test_hdr_against_sdr_is_refused(cli, reference):
    pair = (
        ffmpeg(
            "-i", reference, "-vf", f"setparams=color_trc={curve}", "-c:v", "ffv1", f"{curve}.mkv"
        )
        for curve in ("bt709", "smpte2084")
    )
    cli("score", *pair).refused("SDR", "PQ")


def test_tagged_range_is_aligned_and_untagged_range_is_pointed_out(reference):
    tagged = ffmpeg(
        "-i",
        reference,
        "-vf",
        "scale=in_range=tv:out_range=pc",
        "-color_range",
        "pc",
        "-c:v",
        "ffv1",
        "full.mkv",
    )
    assert psnr(reference, tagged).score > 55
    untagged = save_y4m("full.y4m", with_luma(FRAMES, lambda y: (y - 16) * 255 / 219))
    assert "full range" in psnr(reference, untagged).notes[0]


@pytest.mark.parametrize(("offset", "step"), [(3, 1), (-2, 1), (1, 1), (4, 2), (0, 1), (0, 2)])
def test_an_offset_is_pointed_out(offset, step):
    ours, theirs = FRAMES[max(0, -offset) :][:24], FRAMES[max(0, offset) :][:24]
    notes = psnr(
        save_y4m("a.y4m", ours),
        save_y4m("b.y4m", coded(noisy(theirs, 2), 40, step=step), 60 // step),
    ).notes
    found = [note for note in notes if "OFFSET" in note]
    assert len(found) == bool(offset)
    for note in found:
        assert (
            f"Trim {abs(offset)} from the start of the {'reference' if offset > 0 else 'distorted'}"
            in note
        )


def test_the_references_preset_gives_its_layout():
    for name in ("a.yuv", "b.yuv"):
        save_raw(name, clip_frames(200, 120, 8))
    Path("a.yaml").write_text("size: 200x120\nfps: 25\nframes: 4\n")
    found = psnr("a.yuv", "b.yuv")
    assert (found.score, len(found.per_frame["psnr_y"])) == (100, 8)

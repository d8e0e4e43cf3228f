from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
import scenedetect

from benchmarks.shared.common import open_clip
from clips import clip_frames, noisy, save_y4m, ten_bit, with_luma
from stadapt.basics.units import Size
from stadapt.detect.cuts import find_cuts, measure_frame_changes, thumbnail
from stadapt.source.frames.planes import scale_frames
from stadapt.source.frames.reader import read_frames

pytestmark = pytest.mark.quick

FIRST, SECOND, THIRD = (clip_frames(192, 108, 48, 1.0, seed) for seed in range(3))
BLACK = tuple(np.full_like(p, level) for p, level in zip(FIRST[0], (16, 128, 128), strict=True))
WHITE = (np.full_like(BLACK[0], 235), *BLACK[1:])


def cuts_in(frames, fps=24):
    return find_cuts(measure_frame_changes(map(thumbnail, frames), Fraction(fps)), Fraction(fps))


def mixed(earlier, later):
    """A linear mix from one run of frames to another."""
    shares = (np.arange(len(earlier)) + 1) / (len(earlier) + 1)
    return [
        tuple(
            np.rint(a * (1 - share) + b * share).astype(np.uint8)
            for a, b in zip(*pair, strict=True)
        )
        for *pair, share in zip(earlier, later, shares, strict=True)
    ]


@pytest.mark.parametrize("change", [list, ten_bit, lambda frames: noisy(frames, 8)])
def test_cuts_are_found_to_the_frame(change):
    assert cuts_in(change([*FIRST[:31], *SECOND, *THIRD[:20]])) == [31, 79]


def test_motion_repeated_frames_and_changing_light_are_no_cuts():
    fast = clip_frames(192, 108, 48, 8.0)
    assert cuts_in(fast) == []
    assert cuts_in([frame for frame in fast for _ in range(3)]) == []
    assert cuts_in([FIRST[0]] * 30 + FIRST) == []
    assert cuts_in([with_luma([f], lambda y, n=n: y - n)[0] for n, f in enumerate(FIRST)]) == []
    assert cuts_in([BLACK] * 60) == []


@pytest.mark.parametrize("length", [1, 2, 5])
@pytest.mark.parametrize("flash", [lambda y: y + 80, lambda y: y * 0 + 235])
def test_a_flash_is_no_cut(length, flash):
    frames = [*FIRST[:20], *with_luma(FIRST[20 : 20 + length], flash), *FIRST[20 + length :]]
    assert cuts_in([*frames, *SECOND]) == [48]


@pytest.mark.parametrize("blank", [BLACK, WHITE])
@pytest.mark.parametrize(("pause", "expected"), [(1, [49]), (24, [48, 72])])
def test_a_fade_parts_two_shots_where_the_picture_is_blank(blank, pause, expected):
    out, back = mixed(FIRST[30:], [blank] * 18), mixed([blank] * 18, SECOND[:18])
    found = cuts_in([*FIRST[:30], *out, *[blank] * pause, *back, *SECOND[18:]])
    assert found == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("length", [10, 24])
def test_a_dissolve_parts_two_shots_in_its_middle(length):
    frames = [*FIRST[:-length], *mixed(FIRST[-length:], SECOND[:length]), *SECOND[length:]]
    assert cuts_in(frames) == pytest.approx([48 - length / 2], abs=3)


def test_no_shot_is_shorter_than_half_a_second():
    frames = [*THIRD[:5], *FIRST, *SECOND[:9], *THIRD, *FIRST[:11]]
    assert cuts_in(frames) in ([53], [62])


def test_real_cuts_are_the_known_joins_and_pyscenedetects(data):
    names, size = ("dog", "ferris", "cups", "parkpath", "juggle"), Size(320, 180)
    shots = [list(scale_frames(read_frames(open_clip(name, 37)), size, 8)) for name in names]
    frames = [frame for shot in shots for frame in shot]
    theirs = scenedetect.detect(
        str(save_y4m("joined.y4m", frames, 24)), scenedetect.AdaptiveDetector()
    )
    joins = list(accumulate(map(len, shots)))[:-1]
    assert cuts_in(frames) == [start.frame_num for start, _ in theirs[1:]] == joins

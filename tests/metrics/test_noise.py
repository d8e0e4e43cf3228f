"""Noise of a known level, on pictures that are known without it."""

from itertools import islice

import numpy as np
import pytest

from clips import clip_frames, noisy, ten_bit
from masters import psnr
from stadapt.basics.units import Size
from stadapt.decision.allocation.crf_limits import MIN_NOISE
from stadapt.metrics.numeric.noise import denoised, noise_level
from stadapt.source.frames.planes import scale_frames
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source


def level_of(frames):
    return noise_level(frames[1][0], [frames[0][0], frames[2][0]])


@pytest.mark.parametrize("pace", [0, 0.7, 3])
@pytest.mark.parametrize("deviation", [2, 4, 10])
def test_the_level_is_the_deviation_that_was_added(pace, deviation):
    clean = clip_frames(pace=pace)
    frames = noisy(clean, deviation)
    assert level_of(clean) < MIN_NOISE
    assert level_of(frames) == pytest.approx(deviation, rel=0.2)
    assert level_of(ten_bit(frames)) == pytest.approx(level_of(frames), rel=0.03)


def test_black_bars_and_a_cut_change_nothing():
    frames = noisy([*clip_frames()[:2], clip_frames(seed=1)[0]], 4)
    boxed = [(np.pad(each[0], ((48, 48), (0, 0)), constant_values=16),) for each in frames]
    assert level_of(boxed) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("name", ["parkpath", "palawan", "bqterrace", "street", "basketball"])
@pytest.mark.parametrize("size", [Size(1280, 720), Size(640, 360), Size(320, 180)])
def test_moving_detail_is_not_noise(data, name, size):
    source = open_source(next((data / "clips").glob(f"{name}*")))
    assert level_of(list(scale_frames(islice(read_frames(source), 3), size, 8))) < MIN_NOISE


@pytest.mark.parametrize("size", [(256, 144), (250, 138)])
def test_every_frame_comes_nearer_to_the_clean_one_also_at_a_cut(size):
    clean = [*clip_frames(*size, 6, 1.3), *clip_frames(*size, 6, 1.3, seed=1)]
    frames = noisy(clean, 5)
    for ours, before, truth in zip(denoised(frames), frames, clean, strict=True):
        assert psnr(ours, truth) > psnr(before, truth) + 2


def test_a_clean_picture_is_left_as_it_is():
    frames = clip_frames(pace=0)
    assert all(ours[0] is own[0] for ours, own in zip(denoised(frames), frames, strict=True))

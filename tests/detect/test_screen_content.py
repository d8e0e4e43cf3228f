"""Telling screen recordings from camera footage and films."""

from itertools import islice

import numpy as np
import pytest

from stadapt.detect.screen_content import count_edges, is_screen_content
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("clips/screen-browser-1080p30.mkv", True),
        ("awkward/vfr-screen.mp4", True),
        ("clips/dog-720p30.mp4", False),
        ("clips/juggle-720p24.mp4", False),
        ("clips/bbb-1080p60.webm", False),
    ],
)
def test_real_clips(data, name, expected):
    frames = islice(read_frames(open_source(data / name)), 3)
    assert is_screen_content(count_edges(frame[0]) for frame in frames) == expected


@pytest.mark.quick
def test_ten_bits_count_as_eight_do():
    strokes = np.where(np.random.default_rng(0).random((64, 200)) < 0.2, 16, 235).astype(np.uint8)
    assert count_edges(strokes) == count_edges(4 * strokes.astype(np.uint16))
    assert is_screen_content([count_edges(strokes)])


@pytest.mark.quick
def test_noise_a_blank_and_a_sliver_are_not_screen_content():
    noise = np.random.default_rng(0).integers(0, 256, (64, 200), np.uint8)
    for luma in (noise, np.zeros_like(noise), noise[:2, :2]):
        assert not is_screen_content([count_edges(luma)])

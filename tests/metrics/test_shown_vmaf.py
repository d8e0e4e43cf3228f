"""VMAF on the screen and from a sample of frames, against the FFmpeg program on every frame."""

from dataclasses import replace

import numpy as np
import pytest

from clips import clip_frames, read_all, save_y4m, with_luma
from measuring import series_of
from programs import ffmpeg, frame_vmafs
from stadapt.basics.units import Size
from stadapt.metrics.baselines import VMAF_MODELS
from stadapt.metrics.registry import get_metric
from stadapt.metrics.shown_vmaf import ShownVmaf


def both_ways(frames, extractor, size=None):
    source = save_y4m("a.y4m", frames, 24)
    file = ffmpeg("-i", source, "-c:v", "libx264", "-crf", 26, "a.mp4")
    metric = replace(get_metric("vmaf"), extractor=extractor)
    series, _ = series_of(frames, read_all(file)[1], metric, 1, 24)
    return series["vmaf"], frame_vmafs(file, source, size)


def test_a_small_picture_is_scored_as_it_looks_at_full_screen():
    ours, theirs = both_ways(clip_frames(480, 360, 8), ShownVmaf(fills_screen=True), "1440:1080")
    assert ours == pytest.approx(theirs, abs=0.2)
    assert ours.mean() < frame_vmafs("a.mp4", "a.y4m").mean() - 5


@pytest.mark.parametrize(
    ("size", "model", "shown"),
    [
        ((640, 360), None, (1920, 1080)),
        ((1280, 536), None, (1920, 804)),
        ((1920, 800), None, (1920, 800)),
        ((2560, 1440), None, (2560, 1440)),
        ((3200, 1800), None, (3840, 2160)),
        ((360, 640), None, (608, 1080)),
        ((360, 640), "phone", (1080, 1920)),
    ],
)
def test_the_picture_fills_the_models_screen_and_is_never_shrunk(size, model, shown):
    extractor = ShownVmaf(model=VMAF_MODELS.get(model), fills_screen=True)
    assert extractor.shown_size(Size(*size)) == shown


def flickering(period):
    frames = clip_frames(frames=96, pace=1)
    dim = with_luma(frames, lambda luma: luma - 40)
    return [(dim if n % period else frames)[n] for n in range(96)]


@pytest.mark.parametrize(
    ("frames", "step"),
    [
        (lambda: flickering(3), 3),
        (lambda: flickering(4), 8),
        (lambda: flickering(7), 7),
        (lambda: [each for each in clip_frames(frames=48) for _ in range(2)], 8),
        (lambda: [clip_frames(frames=77)[4 * n // 5] for n in range(96)], 5),
        (lambda: clip_frames(frames=96), 4),
    ],
    ids=["flicker-3", "flicker-4", "flicker-7", "on-twos", "pulldown", "b-frames"],
)
def test_no_rhythm_fools_the_sample(frames, step):
    ours, theirs = both_ways(frames(), ShownVmaf(frame_step=step))
    assert np.sum(np.abs(ours - theirs) > 0.01) > 24  # so it did not score every frame
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.5)
    assert np.abs(np.convolve(ours - theirs, np.ones(24) / 24, "valid")).max() < 1
    assert (both_ways(frames(), ShownVmaf(frame_step=step))[0] == ours).all()

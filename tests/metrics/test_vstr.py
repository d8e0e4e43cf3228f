import os
import resource
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import gennorm

import oracle
from clips import clip_frames, luma, read_all, size_of
from measuring import coded, features_of, series_of
from stadapt.basics.units import Size
from stadapt.metrics.numeric.analysis import Geometry
from stadapt.metrics.numeric.covariance import patch_covariance
from stadapt.metrics.numeric.views import Fitted, Halved, Picture, apply, lattice_starts
from stadapt.metrics.registry import LEARNED_ANALYSES, get_metric
from stadapt.metrics.restore import restore
from stadapt.metrics.vstr import displacement
from stadapt.metrics.vstr.paper import PAPER_FEATURES
from stadapt.metrics.vstr.prototype import ggd_shape
from stadapt.metrics.vstr.regularity import regularity_map
from stadapt.metrics.vstr.version2 import V2_FEATURES


def signature(frames):
    size = size_of(frames)
    return list(
        get_metric("vstr").extractor.signature(
            restore(frames, size, 8), Geometry(size, Fraction(60))
        )
    )


def test_fast_features_match_the_oracle():
    reference = clip_frames(480, 270, 8, pace=6.0)
    distorted = [
        r.frame for r in restore(coded(reference, 36, Size(320, 180), 2), Size(480, 270), 10, 2)
    ]
    vector = signature(reference)[0]["displacement"] * (480, 270)
    assert np.hypot(*vector) > 2

    expected = oracle.vstr_features(
        [luma(frame) for frame in reference],
        [luma(frame) for frame in distorted],
        vector,
        lattice_starts(270, 6, 5),
        lattice_starts(480, 6, 5),
    )
    found = features_of(reference, distorted)
    assert set(PAPER_FEATURES) < expected.keys()
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("size", [Size(640, 360), Size(426, 240)])
def test_folded_restoration_matches_explicit(size, step):
    reference = clip_frames(960, 540, 10)
    small = coded(reference, 30, size, step)
    explicit = [each.frame for each in restore(small, Size(960, 540), 10, step)]
    assert explicit[1][0].shape == (540, 960)
    folded, restored = features_of(reference, small, step=step), features_of(reference, explicit)
    # It counts only what is over a threshold, so it is tiny here, and rounding shows in it.
    assert folded.pop("colour_error") == pytest.approx(restored.pop("colour_error"), abs=0.002)
    assert folded == pytest.approx(restored, rel=0.01)


def test_a_dropped_frame_is_the_mean_of_its_neighbours_and_the_last_repeats():
    frames = [tuple(np.full((s, s), level, np.uint8) for s in (64, 32, 32)) for level in (20, 60)]
    restored = list(restore(frames, Size(64, 64), 8, step=2))
    assert [each.frame[0][0, 0] for each in restored] == [20, 40, 60, 60]
    assert [each.picture.through(Halved(1))[0, 0] for each in restored] == pytest.approx(
        [20, 40, 60, 60]
    )


@pytest.mark.parametrize("metric", LEARNED_ANALYSES)
def test_each_metric_gives_the_features_that_it_declares(metric):
    features = features_of(clip_frames(), coded(clip_frames(), 35), metric)
    assert sorted(features) == sorted(LEARNED_ANALYSES[metric].feature_names)
    assert len(features) == {"vstr": 34, "vstr-2022": 8, "vstr-2020": 16}[metric]


@pytest.mark.parametrize("frames", [8, 12, 17, 18, 30])
def test_seconds_join_without_losing_a_frame(frames):
    reference = clip_frames(96, 64, 30, pace=0.5)[:frames]
    distorted = coded(reference, 35)
    # At 12 fps there are several seconds. Slow motion has no displacement at either rate.
    slow, fast = (features_of(reference, distorted, fps=fps) for fps in (12, 60))
    for name in slow.keys() - {"lost_motion", *V2_FEATURES}:
        assert slow[name] == pytest.approx(fast[name])
    # The default model's features are pooled second by second, so they agree frame by frame.
    slow, fast = (series_of(reference, distorted, get_metric("vstr"), 1, n)[0] for n in (12, 60))
    for name in slow.keys() - {"motion_speed"}:
        assert slow[name] == pytest.approx(fast[name], nan_ok=True)
    assert len(slow["coded_ED_135"]) == frames


@pytest.mark.parametrize("block", [3, 5])
def test_covariance_is_that_of_all_overlapping_patches(block):
    plane = luma(clip_frames()[0])[:37, :52].astype(np.float32)
    patches = sliding_window_view(plane, (block, block)).reshape(-1, block**2)
    assert patch_covariance(plane, block) == pytest.approx(np.cov(patches.T, bias=True), rel=1e-4)


@pytest.mark.parametrize("shape", [(64, 96), (67, 121)])
def test_halving_uses_the_published_taps(shape):
    plane = np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)
    assert apply(Halved(1), plane) == pytest.approx(oracle.halve(plane), abs=1e-3)


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ((3840, 2160), (135, 240)),
        ((1280, 720), (135, 240)),
        ((1080, 1920), (240, 135)),
        ((1920, 800), (100, 240)),
        ((96, 64), (64, 96)),
    ],
)
def test_scale_one_belongs_to_the_picture(size, expected):
    assert (
        Picture(Size(*size), np.zeros(size[::-1], np.uint8)).through(Fitted(135)).shape == expected
    )


def test_regularity_map_matches_the_oracle():
    earlier, later = (luma(frame) for frame in clip_frames()[:2])
    steps, found = regularity_map(earlier.astype(np.float32), later.astype(np.float32), 20, 60, 75)
    assert list(steps) == list(range(-12, 13, 3))
    expected = [[oracle.divergence(earlier, later, 20, 60, 75, x, y) for x in steps] for y in steps]
    assert found == pytest.approx(np.array(expected), rel=0.01, abs=1e-3)


def panned(pictures, across, down):
    """The vector found when the 540-row pictures move by this much, with sensor noise."""
    rng = np.random.default_rng(0)
    pairs = [
        tuple(
            (picture[20 - y : 520 - y, 20 - x : 940 - x] + rng.normal(0, 1, (500, 920))).astype(
                np.float32
            )
            for x, y in ((0, 0), (across, down))
        )
        for picture in pictures
    ]
    return displacement.dominant_displacement(pairs)


PANS = [(0, 0), (4, 0), (-7, 3), (2, -9)]


@pytest.mark.parametrize("name", ["bqterrace-1080p60.266", "bbb-1080p60.webm", "dog-720p30.mp4"])
def test_search_recovers_known_pans_of_real_footage(data, name):
    source, frames = read_all(data / "clips" / name, frames=3)
    pictures = [Picture(source.size, frame[0]).through(Fitted(540)) for frame in frames]
    for pan in PANS:
        assert panned(pictures, *pan) == pytest.approx(pan, abs=1.5)


@pytest.mark.parametrize("pan", PANS)
def test_search_recovers_known_pans_of_generated_footage(pan):
    assert panned([luma(frame) for frame in clip_frames(960, 540, 10)[:3]], *pan) == pytest.approx(
        pan, abs=1.5
    )


def test_flat_pictures_have_no_displacement():
    flat = np.full((270, 480), 90, np.float32)
    assert list(displacement.dominant_displacement([(flat, flat + 3)])) == [0, 0]


@pytest.mark.parametrize("shape", [0.6, 1.0, 2.0])
def test_ggd_shape_recovers_scipys(shape):
    assert ggd_shape(gennorm.rvs(shape, size=200_000, random_state=0)) == pytest.approx(
        shape, rel=0.02
    )


def run_a_kernel(preexec_fn=None, **environment):
    program = (
        "import numpy; from stadapt.metrics.numeric.covariance import patch_covariance;"
        "print(patch_covariance(numpy.eye(3), 2).trace())"
    )
    command = [sys.executable, "-B", "-c", program]
    printed = subprocess.check_output(command, env=os.environ | environment, preexec_fn=preexec_fn)
    patches = sliding_window_view(np.eye(3), (2, 2)).reshape(-1, 4)
    assert float(printed) == pytest.approx(patches.var(axis=0).sum())


def test_the_kernels_run_whatever_has_become_of_their_cache(tmp_path):
    run_a_kernel(NUMBA_CACHE_DIR=str(tmp_path))
    for suffix in ("nbc", "nbi"):
        (entry,) = tmp_path.rglob(f"*.{suffix}")
        entry.write_bytes(entry.read_bytes()[:40])
        run_a_kernel(NUMBA_CACHE_DIR=str(tmp_path))
        assert entry.stat().st_size > 40


def test_the_kernels_run_on_a_full_disk(tmp_path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    run_a_kernel(fill_the_disk, NUMBA_CACHE_DIR=str(tmp_path))


def test_the_kernels_run_without_the_compiler():
    run_a_kernel(NUMBA_DISABLE_JIT="1")

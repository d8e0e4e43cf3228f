"""The default model tells lost frames from damaged ones, and is not fooled by black."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import stadapt
from clips import clip_frames, luma, noisy, read_all, save_y4m, size_of, with_luma
from measuring import coded, features_of, score_of
from stadapt.basics.units import Size
from stadapt.metrics.pooling import Pooling
from stadapt.metrics.registry import get_metric
from stadapt.metrics.restore import restore
from stadapt.metrics.vstr.motion import motion_speed
from stadapt.source.frames.planes import scale_frames

FRAMES = clip_frames(480, 270, 36, pace=2.0)
BLACK = tuple(
    np.full_like(plane, level) for plane, level in zip(FRAMES[0], (16, 128, 128), strict=True)
)


def spoiled(frames, spoil, where=slice(1, None, 2)):
    changed = list(frames)
    changed[where] = map(spoil, frames[where])
    return changed


def upside_down(frame):
    return tuple(plane[::-1] for plane in frame)


def blurred(frame):
    return (ndimage.gaussian_filter(frame[0], 2), *frame[1:])


@pytest.mark.parametrize("spoil", [lambda frame: BLACK, upside_down])
@pytest.mark.parametrize("first", [0, 1])
def test_every_other_frame_ruined_is_worse_than_a_poor_encode(spoil, first):
    ruined = spoiled(FRAMES, spoil, slice(first, None, 2))
    assert score_of(FRAMES, ruined) < score_of(FRAMES, coded(FRAMES, 42))


def test_damage_counts_alike_on_whichever_frame_it_falls():
    scores = [score_of(FRAMES, spoiled(FRAMES, blurred, slice(n, n + 1))) for n in (0, 7, 20, 35)]
    assert max(scores) < 97
    assert np.ptp(scores) < 1.5


def test_cost_rises_smoothly_with_the_step():
    costs = [100 - score_of(FRAMES, FRAMES[::step], step=step) for step in range(1, 7)]
    assert costs[0] == 0
    assert all(np.diff(costs) > 1)
    assert all(np.diff(costs) <= costs[1])


@pytest.mark.parametrize("step", [2, 3, 4, 5])
@pytest.mark.parametrize("qp", [16, 36])
def test_a_full_rate_file_of_blends_or_repeats_scores_like_its_original(step, qp):
    kept = coded(FRAMES, qp, step=step)
    original = score_of(FRAMES, kept, step=step)
    blends = [each.frame for each in restore(kept, size_of(FRAMES), 10, step, len(FRAMES))]
    repeats = [kept[index // step] for index in range(len(FRAMES))]
    for stored in (blends, repeats, coded(repeats, 0)):  # any higher QP is damage of its own
        assert score_of(FRAMES, stored) == pytest.approx(original, abs=1)


def test_repeats_may_keep_any_frame_of_each_run():
    later = [FRAMES[index | 1] for index in range(len(FRAMES))]
    assert score_of(FRAMES, later) == pytest.approx(score_of(FRAMES, FRAMES[::2], step=2), abs=0.5)


def test_a_freeze_is_damage_and_not_a_lower_rate():
    stalled = spoiled(FRAMES, lambda frame: FRAMES[9], slice(10, 28))
    assert features_of(FRAMES, stalled)["shown_rate"] == 60
    assert score_of(FRAMES, stalled) < score_of(FRAMES, FRAMES[::4], step=4) - 20


def test_a_still_picture_loses_nothing_at_any_rate():
    still = [FRAMES[0]] * 24
    assert [score_of(still, still[::step], step=step) for step in (2, 3, 8)] == [100] * 3


def test_dropping_frames_that_the_source_only_repeats_is_free():
    doubled = [FRAMES[index // 2 * 2] for index in range(len(FRAMES))]
    assert score_of(doubled, doubled[::2], step=2) > 99.5


@pytest.mark.parametrize("pace", [0.3, 1.0, 3.0])
def test_the_same_30_fps_frames_from_a_120_and_a_60_fps_master(pace):
    master = clip_frames(480, 270, 48, pace=pace)
    from_120 = score_of(master, master[::4], step=4, fps=120)
    from_60 = score_of(master[::2], master[::4], step=2, fps=60)
    assert 0 <= from_60 - from_120 < 4


def test_the_same_frames_score_alike_at_24_and_at_60_fps():
    distorted = coded(FRAMES, 30)
    assert score_of(FRAMES, distorted, fps=24) == pytest.approx(score_of(FRAMES, distorted), abs=2)


@pytest.mark.parametrize("fps", [24, 60, 120])
@pytest.mark.parametrize("speed", [0.02, 0.2, 1.0])
def test_the_speed_of_a_known_pan(fps, speed):
    picture = luma(clip_frames(400, 200, 1)[0]).astype(np.float32)
    shifts = speed * 135 * np.arange(12) / fps
    planes = [ndimage.shift(picture, (-0.6 * by, -0.8 * by))[:135, :240] for by in shifts]
    assert motion_speed(planes, Fraction(fps)) == pytest.approx(speed, rel=0.3)


def test_noise_is_not_motion():
    still = noisy([clip_frames(240, 136, 1)[0]] * 12, 3)
    assert motion_speed([luma(frame).astype(np.float32) for frame in still], Fraction(60)) < 0.03


@given(
    errors=st.lists(st.floats(0, 200), min_size=2, max_size=2).map(sorted),
    speed=st.floats(0, 5),
    step=st.integers(1, 60),
)
def test_a_worse_picture_or_a_lower_rate_never_scores_higher(errors, speed, step):
    model = get_metric("vstr").model

    def score(error, step):
        motion = {"motion_speed": speed, "source_rate": 60, "shown_rate": 60 / step}
        return model.score(dict.fromkeys(model.features, error) | motion)

    assert 0 <= score(errors[1], step) <= score(errors[0], step) + 1e-9
    assert score(errors[0], step + 1) <= score(errors[0], step) + 1e-9


def test_poor_pictures_hide_lost_motion():
    def cost(qp):
        full = coded(FRAMES, qp)
        return score_of(FRAMES, full) - score_of(FRAMES, full[::2], step=2)

    assert cost(34) < 0.6 * cost(10)


@pytest.mark.parametrize("leader", [18, 36, 100])
def test_black_leader_lifts_no_score(leader):
    distorted, black = coded(FRAMES, 34, codec="x264"), [BLACK] * leader
    plain = score_of(FRAMES, distorted, fps=24)
    assert score_of(black + FRAMES, black + distorted, fps=24) == pytest.approx(plain, abs=1)


def test_an_identical_copy_of_a_picture_with_faint_texture_in_its_blacks_scores_100():
    dark = with_luma(clip_frames(480, 270, 8), lambda luma: np.maximum(luma - 110, 10 + luma / 20))
    assert score_of(dark, dark) == 100


def test_a_picture_where_the_source_is_black_is_damage():
    assert score_of([BLACK] * 36 + FRAMES, FRAMES + FRAMES, fps=24) < 40


def test_black_bars_lift_no_score():
    def boxed(frames):
        return [
            tuple(
                np.pad(plane, ((rows, rows), (0, 0)), constant_values=level)
                for plane, rows, level in zip(frame, (46, 23, 23), (16, 128, 128), strict=True)
            )
            for frame in frames
        ]

    wide = clip_frames(640, 268, 14)
    distorted = coded(wide, 32, codec="x264")
    assert score_of(boxed(wide), boxed(distorted)) == pytest.approx(
        score_of(wide, distorted), abs=2
    )


def grey(frames):
    return [(y, np.full_like(u, 128), np.full_like(v, 128)) for y, u, v in frames]


def test_lost_colour_counts_and_an_unseen_change_of_contrast_hardly_does():
    assert score_of(FRAMES, grey(FRAMES)) < 80
    assert score_of(FRAMES, with_luma(FRAMES, lambda y: 128 + 1.05 * (y - 128))) > 95
    assert score_of(FRAMES, with_luma(FRAMES, lambda y: 128 + 0.6 * (y - 128))) < 60
    assert score_of(FRAMES, with_luma(FRAMES, lambda y: y + 40)) < 80


def test_real_footage_in_grey_and_with_more_contrast(data):
    frames = read_all(data / "clips" / "basketball-1080p50.266", frames=10)[1]
    frames = list(scale_frames(frames, Size(1280, 720), 8))
    assert score_of(frames, grey(frames)) < 80
    assert score_of(frames, with_luma(frames, lambda y: 128 + 1.05 * (y - 128))) > 95


def test_each_second_is_scored_and_the_worst_count_most():
    distorted = FRAMES[:24] + noisy(FRAMES[24:], 12)
    found = stadapt.score(save_y4m("a.y4m", FRAMES, 12), save_y4m("b.y4m", distorted, 12))["vstr"]
    first, second, third = np.reshape(found.per_frame["vstr"], (3, 12))
    assert ({*first, *second}, len({*third})) == ({100}, 1)
    assert third[0] < found.score < np.mean(found.per_frame["vstr"]) - 3
    assert Pooling.GEOMETRIC.pooled([40, 40], [1, 3]) == 40
    assert Pooling.GEOMETRIC.pooled([90, 15], [1, 1]) == pytest.approx(np.sqrt(100 * 25) - 10)
    assert Pooling.MEAN.pooled([90, 10], [1, 3]) == pytest.approx(30)
    assert Pooling.MEAN_ERROR.pooled([30, 40], [1, 1]) == pytest.approx(-10 * np.log10(5.5e-4))

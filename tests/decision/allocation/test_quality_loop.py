"""The loop that lands on a score, run on made-up titles."""

from fractions import Fraction

import numpy as np
import pytest

from stadapt.decision.allocation.batches import estimate_share
from stadapt.decision.allocation.chunking import plan_chunks
from stadapt.decision.allocation.crf_limits import highest_smooth_crf
from stadapt.decision.allocation.crf_scale import CrfScale
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.goal_scores import ScoreScale, TypicalCurve, forecast_scores
from stadapt.decision.allocation.proxies import PROXY_CRFS, ChunkProxies
from stadapt.decision.allocation.quality_loop import QualityLoop
from stadapt.decision.allocation.vmaf_prior import vmaf_prior
from stadapt.decision.rungs.rung import QualityGoal
from stadapt.metrics.pooling import Pooling

VMAF = ScoreScale(1, 100, 95, Pooling.MEAN.utility)


class Title:
    """Its shots differ in cost, and in a VMAF that the proxies' metric shows only in part."""

    def __init__(self, seed, seconds, best_vmaf=100):
        rng = np.random.default_rng(seed)
        cuts = np.cumsum(rng.integers(20, 200, seconds // 2))
        self.chunks, self.seconds = plan_chunks(24 * seconds, cuts.tolist(), 48, 1, 144), seconds
        self.shots = np.array([each.shot for each in self.chunks])
        self.frames = np.array([each.frames for each in self.chunks])
        by_shot = rng.normal((0, -1, 0, 0.12), (0.4, 0.3, 0.4, 0.02), (self.shots[-1] + 1, 4))
        self.level, self.loss, self.hidden, self.slope = by_shot[self.shots].T
        self.hidden = self.hidden + rng.normal(0, 0.1, len(self.chunks)) + rng.normal(0, 0.3)
        self.best_vmaf, self.motion = best_vmaf, np.zeros(len(self.chunks))

    def encoded(self, n, crf):
        bits = 40_000 * self.frames[n] * np.exp(self.level[n] - 0.13 * (crf - 28))
        quality = 100 * np.exp(-np.exp(self.loss[n] + (crf - 28) / 10))
        deficit = 0.1 * np.exp(self.loss[n] + 1 + self.hidden[n] + self.slope[n] * (crf - 28))
        return ChunkTrial(crf, round(bits), quality, 1, self.best_vmaf * np.exp(-deficit))

    def loop(self, goal, has_prior=False, lowest_crfs=-np.inf):
        rows = [[self.encoded(n, crf)[1:3] for crf in PROXY_CRFS] for n in range(len(self.chunks))]
        bits, scores = np.moveaxis(rows, 2, 0)
        proxies = ChunkProxies(bits / 5, 100 - scores, scores, np.ones(len(bits)), self.motion)
        utility = Pooling.GEOMETRIC.utility
        chunks = ChunkForecaster(self.chunks, Fraction(24), CrfScale(8, 51), 100, utility, proxies)
        prior = vmaf_prior(proxies, "vstr", "vmaf_v0.6.1", 360) if has_prior else None
        return QualityLoop(chunks, goal, VMAF, prior, lowest_crfs)

    def run(self, *goal, **options):
        loop = self.loop(*goal, **options)
        while batch := loop.next_batch():
            for n, crf in batch.items():
                loop.trials[n].append(self.encoded(n, crf))
        self.lowest_crf_tried = min(trial.crf for each in loop.trials for trial in each)
        self.last = [each[-1] for each in loop.trials]
        self.crfs, bits, _, _, scores = np.transpose([each[:5] for each in self.last])
        self.scores = scores
        self.bitrate = bits.sum() / self.seconds
        self.score = np.average(scores, weights=self.frames)
        sums, lengths = (np.bincount(self.shots, w) for w in (scores * self.frames, self.frames))
        self.worst_shot = min(sums / lengths)
        self.encodes = np.average(list(map(len, loop.trials)), weights=self.frames)
        return self


@pytest.mark.parametrize(("seconds", "most_encodes"), [(4, 3), (30, 1.8), (120, 1.5)])
def test_the_loop_lands_on_the_score_and_keeps_the_floor(seconds, most_encodes):
    titles = [Title(seed, seconds).run(QualityGoal("vmaf", 90, 83)) for seed in range(6)]
    assert all(89.85 <= each.score <= 90.35 and each.worst_shot >= 83 for each in titles)
    assert np.mean([each.encodes for each in titles]) < most_encodes


@pytest.mark.quick
def test_the_floor_lifts_hard_shots_at_the_same_mean():
    loose, strict = (Title(1, 40).run(QualityGoal("vmaf", 90, floor)) for floor in (0, 88))
    assert loose.worst_shot < 87 < 88 <= strict.worst_shot
    assert strict.score == pytest.approx(loose.score, abs=0.5)


def test_a_shot_that_only_its_proxies_find_hard_is_not_encoded_at_a_wild_crf():
    """Such as one of heavy grain, which `vstr` minds and VMAF does not."""
    for seed in range(4):
        title = Title(seed, 120)
        is_grainy = title.shots == title.shots[len(title.shots) // 3 + seed]
        title.loss, title.hidden = title.loss + 2.5 * is_grainy, title.hidden - 2.5 * is_grainy
        title.run(QualityGoal("vmaf", 95, 88))
        assert title.lowest_crf_tried > np.median(title.crfs) - 8


@pytest.mark.parametrize("share", [0.2, 0.7, 0.98, 1.5])
def test_the_cap_holds_whatever_the_goal_and_the_floor_ask(share):
    free = Title(2, 30).run(QualityGoal("vmaf", 95, 93))
    cap = round(share * free.bitrate)
    capped = Title(2, 30).run(QualityGoal("vmaf", 95, 93, source_bitrate=cap))
    assert capped.bitrate <= cap
    assert capped.bitrate >= 0.97 * cap or capped.score >= 94.85


@pytest.mark.parametrize(("goal", "crf"), [(99, 8), (-5, 51)])
def test_a_score_out_of_reach_ends_at_the_encoders_limit(goal, crf):
    title = Title(3, 20, best_vmaf=97.4).run(QualityGoal("vmaf", goal, goal - 7))
    assert np.median(title.crfs) == crf
    assert title.encodes < 4


def test_a_chunk_with_outlying_proxies_is_forecast_within_what_was_seen():
    count = 40
    scores = np.linspace((60, 40), (70, 50), count)
    scores[-1] = 0.5, 0.2
    proxies = ChunkProxies(
        np.full((count, 2), (2e5, 1e5)), 100 - scores, scores, np.ones(count), np.zeros(count)
    )
    chunks = plan_chunks(48 * count, [], 48, 1, 144)
    forecaster = ChunkForecaster(chunks, Fraction(24), CrfScale(8, 51), 100, VMAF.utility, proxies)
    for trials, vmaf in zip(forecaster.trials, np.linspace(88, 99, count - 1), strict=False):
        trials.append(ChunkTrial(26, 100_000, 50, 1, vmaf))
    at_26 = forecast_scores(forecaster, TypicalCurve(VMAF, 95, count), VMAF.point)[
        :, list(forecaster.crfs).index(26)
    ]
    assert at_26[-1] == pytest.approx(88)


class FastTitle(Title):
    """As VMAF has it, motion adds points and 100 clips them. So fast shots stay at 100 for long."""

    def __init__(self, seed, seconds):
        super().__init__(seed, seconds)
        self.motion = np.random.default_rng(seed).uniform(0, 10, self.shots[-1] + 1)[self.shots]

    def encoded(self, n, crf):
        loss = 6 * np.exp(self.loss[n] + 1 + self.hidden[n] / 3 + self.slope[n] * (crf - 28))
        vmaf = np.clip(97.4 + 1.3 * self.motion[n] - loss, 0, 100)
        return super().encoded(n, crf)._replace(goal_score=vmaf)


def test_the_vmaf_prior_spares_encodes_where_scores_are_clipped():
    goal, encodes = QualityGoal("vmaf", 95, 88), []
    for has_prior in (True, False):
        titles = [FastTitle(seed, 30).run(goal, has_prior) for seed in range(8)]
        assert all(94.85 <= each.score <= 95.35 and each.worst_shot >= 88 for each in titles)
        encodes.append(np.mean([each.encodes for each in titles]))
    assert encodes[0] < min(1.3, encodes[1])


def test_two_close_trials_of_one_chunk_do_not_flatten_every_curve():
    """Its sampled score did not move over one step. Taken at its word, that sent all to CRF 30."""
    count, scores = 12, np.tile([70.0, 40.0], (12, 1))
    proxies = ChunkProxies(
        np.full((count, 2), (2e5, 1e5)), 100 - scores, scores, np.ones(count), np.zeros(count)
    )
    chunks = plan_chunks(48 * count, [], 48, 1, 144)
    forecaster = ChunkForecaster(chunks, Fraction(24), CrfScale(8, 51), 100, VMAF.utility, proxies)
    for trials in forecaster.trials:
        trials.append(ChunkTrial(20, 100_000, 50, 1, 97))
    prior, column = TypicalCurve(VMAF, 95, count), list(forecaster.crfs).index(28)
    before = forecast_scores(forecaster, prior, VMAF.point)[1, column]
    forecaster.trials[0].append(ChunkTrial(21, 90_000, 49, 1, 97))
    after = forecast_scores(forecaster, prior, VMAF.point)[1, column]
    assert 97 - after > 0.5 * (97 - before)


class DippingTitle(Title):
    """Each chunk loses most at one end, so that a bad second may lie across two of them."""

    def encoded(self, n, crf):
        trial = super().encoded(n, crf)
        losses = (100 - trial.goal_score) * np.array([0.7, 0.7, 0.8, 1.8])[:: (-1) ** n]
        return trial._replace(goal_parts=[(0.25, 100 - each) for each in losses])

    def worst_second(self):
        parts = zip(self.last, self.frames, strict=True)
        scores = np.hstack([np.repeat(np.transpose(e.goal_parts)[1], n) for e, n in parts])
        return np.convolve(scores, np.ones(96) / 96, "valid").min()


@pytest.mark.parametrize("seed", range(4))
def test_the_floor_holds_for_every_second_wherever_it_starts(seed):
    loose, strict = (DippingTitle(seed, 40).run(QualityGoal("vmaf", 90, n)) for n in (0, 80))
    assert loose.worst_second() < 80 <= strict.worst_second()
    assert strict.score == pytest.approx(90, abs=0.35)


def test_noisy_shots_stop_at_their_limit_and_clean_ones_do_not_make_up_for_them():
    title = Title(5, 60)
    is_noisy = title.shots % 2 == 0
    title.hidden = title.hidden + 1.5 * is_noisy
    title.run(QualityGoal("vmaf", 95, 88), lowest_crfs=np.where(is_noisy, 24, -np.inf))
    assert title.crfs[is_noisy].min() == 24
    assert title.scores[is_noisy].mean() < 85
    assert np.average(title.scores[~is_noisy]) == pytest.approx(95, abs=1)


class BandingTitle(Title):
    """Its second shot bands over CRF 15, as if off a cliff."""

    def encoded(self, n, crf):
        banding = np.interp(crf, (14, 15, 19), (1, 2.4, 8)) if self.shots[n] == 1 else 4
        return super().encoded(n, crf)._replace(banding=banding)


def test_only_the_shot_that_bands_gets_bits_against_that():
    plain, banding = (
        each(1, 60).run(QualityGoal("vmaf", 95, 88)) for each in (Title, BandingTitle)
    )
    bands = banding.shots == 1
    assert max(each.banding for each in banding.last) < 4.5
    assert plain.crfs[bands].min() > 17
    assert banding.crfs[bands].min() >= 13
    assert banding.crfs[~bands].mean() >= plain.crfs[~bands].mean() - 0.25
    assert banding.crfs[~bands].mean() <= plain.crfs[~bands].mean() + 0.25  # nor do they pay for it


@pytest.mark.parametrize(
    ("trials", "goes_on"),
    [
        ([(23, 4.51), (22, 4.59)], False),
        ([(25.75, 4.61), (24.5, 4.01)], True),
        ([(27.5, 8.57), (19.5, 7.98)], True),  # a gradient's bands go all at once, further down
    ],
)
def test_mending_stops_where_faint_bands_do_not_answer_to_bits(trials, goes_on):
    finest = trials[-1][0]
    assert (highest_smooth_crf(trials, 0) < finest) == goes_on
    assert highest_smooth_crf(trials, 0) <= finest


def test_a_long_title_that_repeats_itself_is_forecast_from_all_its_kinds_of_chunk():
    """Chunks that are spread evenly over time would be the same few of its 34."""
    scores = np.tile(np.random.default_rng(0).uniform(10, 90, (34, 1)), (24, 2))
    count = len(scores)
    proxies = ChunkProxies(
        np.full((count, 2), (2e5, 1e5)), 100 - scores, scores, np.ones(count), np.zeros(count)
    )
    chunks = plan_chunks(48 * count, [], 48, 1, 144)
    forecaster = ChunkForecaster(chunks, Fraction(24), CrfScale(8, 51), 100, VMAF.utility, proxies)
    first = scores[forecaster.encode_ranks < count / 24, 0]
    assert len(set(first)) > 25
    assert first.mean() == pytest.approx(scores.mean(), abs=2)


@pytest.mark.parametrize(("ease", "most_encoded"), [(0, 0.05), (0.5, 0.5), (1, 0.75), (-1, 1)])
def test_a_promise_waits_for_encodes_near_their_planned_crfs(ease, most_encoded):
    title, promise = Title(0, 1600), None
    loop = title.loop(QualityGoal("vmaf", 95, 0))
    title.hidden -= ease  # so the first batch is at a wrong CRF
    while batch := loop.next_batch():
        for n, crf in batch.items():
            steeper = title.encoded(n, 20 + 1.5 * (crf - 20))  # than its proxies are
            loop.trials[n].append(title.encoded(n, crf)._replace(quality=steeper.quality))
        if promise is None and loop.can_forecast:
            promise = np.mean([each.quality for each in loop.expected_trials()])
            assert np.mean([bool(each) for each in loop.trials]) < most_encoded + 0.01
    assert promise == pytest.approx(np.mean([each[-1].quality for each in loop.trials]), abs=2)


@pytest.mark.parametrize("seconds", [5, 20, 50, 150])
def test_an_estimate_never_rests_on_the_first_batch_alone(seconds):
    loop = Title(0, seconds).loop(QualityGoal("vmaf", 95, 88))
    count = len(loop.trials)
    assert len(loop.next_batch()) < estimate_share(count) * count

"""What the proxies foretell of VMAF, held to libvmaf itself."""

import numpy as np
import pytest

from clips import clip_frames
from measuring import series_of
from stadapt.decision.allocation.proxies import ChunkProxies
from stadapt.decision.allocation.vmaf_prior import frame_motion, vmaf_prior
from stadapt.metrics.registry import get_metric


def prior_for(motion, scored_by="vstr", model="vmaf_v0.6.1", score=40.0):
    ones = np.ones((len(motion), 2))
    proxies = ChunkProxies(ones, ones, score * ones, ones[:, 0], np.array(motion))
    return vmaf_prior(proxies, scored_by, model, 360)


@pytest.mark.quick
@pytest.mark.parametrize("pace", [0, 0.3, 1])
def test_the_motion_and_a_perfect_copys_score_are_near_libvmafs(pace):
    frames = clip_frames(640, 360, 8, pace)
    if not pace:
        frames = frames[:1] * 8
    theirs, _ = series_of(frames, frames, get_metric("vmaf"), 1, 60)
    ours = frame_motion([frame[0] for frame in frames])
    assert ours[1:].mean() == pytest.approx(theirs["integer_motion2"][1:].mean(), rel=0.4, abs=0.05)
    at_no_loss = prior_for(theirs["integer_motion2"]).delinearise(np.zeros((8, 1)))[:, 0]
    assert at_no_loss == pytest.approx(theirs["vmaf"], abs=0.75)


def test_a_cut_is_not_motion():
    shots = [np.full((37, 65), level, np.uint8) for level in (20, 20, 20, 220, 220)]
    assert not frame_motion(shots).any()
    assert frame_motion(shots[:1]).tolist() == [0]


def test_a_score_survives_its_linear_scale():
    prior, scores = prior_for([0, 4, 15]), np.array([5, 60, 90, 97])
    values = np.array([prior.linearise(scores, chunk) for chunk in range(3)])
    assert prior.delinearise(values) == pytest.approx(np.tile(scores, (3, 1)))


def test_other_models_and_metrics_have_no_prior():
    assert prior_for([1], scored_by="psnr") is None
    assert prior_for([1], model="vmaf_v0.6.1_phone") is None

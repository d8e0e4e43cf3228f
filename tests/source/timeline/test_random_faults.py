"""Whatever faults a title has, each flash and beep that it holds comes out with its twin.

STADAPT_TEST_SEEDS=0:1000 tries more of them.
"""

import os

import av
import pytest

from faulty_titles import beep_times, flash_times, make_faulty_title
from masters import samples_of
from programs import ladder_with
from stadapt import encode_ladder

SEEDS = range(*map(int, os.environ.get("STADAPT_TEST_SEEDS", "0:24").split(":")))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_flash_and_beep_comes_out_in_step(seed):
    title = make_faulty_title(seed)
    print(*title.story, sep="\n")
    ladder = ladder_with(title.path, [(64, 64, 1, 8, 10**6)], codec="x264", scan="progressive")
    (made,) = encode_ladder(ladder, "out", rate_control="qp", jobs=1).renditions
    with av.open(str(made.path)) as container:
        frames = [(each.time, each.to_ndarray()[:64].mean()) for each in container.decode(video=0)]
    flashes, beeps = flash_times(*zip(*frames, strict=True)), beep_times(samples_of(made.path)[0])

    assert made.frames / made.rung.fps == pytest.approx(title.seconds, abs=0.15 * title.recordings)
    assert title.flashes <= flashes.keys()
    assert title.beeps <= beeps.keys()
    for number in title.flashes & title.beeps:
        # Damage elsewhere may look or sound like any event, so the nearest pair counts.
        starts = [t for t in flashes[number] if not any(0 < t - e < 0.1 for e in flashes[number])]
        assert min(abs(flash - beep) for flash in starts for beep in beeps[number]) <= 0.04

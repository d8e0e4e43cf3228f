"""The analysis pass in spans, and the ladder that its samples give."""

import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import stadapt
from clips import QUICK_OPTIONS, clip_frames, luma_error, noisy, read_all, save_video, save_y4m
from programs import ffmpeg
from stadapt.basics import progress
from stadapt.basics.progress import report_progress_to
from stadapt.config.options import RunOptions
from stadapt.detect.cuts import (
    find_cuts,
    join_frame_changes,
    lookback_frames,
    measure_frame_changes,
    thumbnail,
)
from stadapt.measure.analysis import spans
from stadapt.measure.analysis.source_analysis import analyse
from stadapt.measure.clip import identify_source
from stadapt.metrics.registry import get_metric
from stadapt.run.workers import open_workers
from stadapt.source.opening import open_source

CUTS = (216, 380, 670)  # the first is where two spans meet
OPTIONS = {"qps": [28], "heights": [72], "metric": "psnr", **QUICK_OPTIONS}


@pytest.fixture(scope="module")
def frames():
    lengths = np.diff([0, *CUTS, 800])
    shots = [
        clip_frames(128, 72, int(length), pace, seed)
        for seed, (length, pace) in enumerate(zip(lengths, (0.3, 6, 1, 3), strict=True))
    ]
    shots[3] = noisy(shots[3], 5)
    return [frame for shot in shots for frame in shot]


@pytest.fixture(scope="module")
def title(frames, tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.mp4"
    return save_video(path, frames, "libx264", 24, options={"crf": "12", "g": "50"})


def analysed(path, scheduler=None, **options):
    with open_workers(RunOptions(**options), scheduler) as workers:
        clip = workers.wait(identify_source(open_source(Path(path)), workers))
        return workers.wait(analyse(clip, workers, get_metric("psnr")))


def assert_same(one, other):
    assert one.analysis == other.analysis
    for name, value in vars(one.proxies).items():
        assert np.array_equal(value, getattr(other.proxies, name))


@pytest.fixture
def decoded(monkeypatch):
    """Grows by one for each frame that the analysis pass reads in this process."""
    real, count = spans.read_frames, []

    def counting(*arguments, **options):
        for frame in real(*arguments, **options):
            count.append(1)
            yield frame

    monkeypatch.setattr(spans, "read_frames", counting)
    return count


@pytest.mark.parametrize("length", [30, 97])
def test_watches_of_parts_join_to_the_watch_of_the_whole(frames, length):
    rate, pictures = Fraction(24), list(map(thumbnail, frames[200:500]))
    starts = [max(0, start - lookback_frames(rate)) for start in range(0, 300, length)]
    parts = [
        (s, measure_frame_changes(pictures[s : length * n], rate)) for n, s in enumerate(starts, 1)
    ]
    assert np.array_equal(join_frame_changes(parts), measure_frame_changes(pictures, rate))
    assert find_cuts(join_frame_changes(parts), rate) == [16, 180]


def test_the_findings_are_the_same_on_one_core_two_or_a_cluster(title, dask_cluster):
    alone = analysed(title, jobs=1, no_cache=True)
    assert (alone.analysis.frames, alone.analysis.cuts) == (800, CUTS)
    assert_same(alone, analysed(title, jobs=2, no_cache=True))
    assert_same(alone, analysed(title, dask_cluster[0].scheduler.address, no_cache=True))


def test_a_stream_that_cannot_seek_is_decoded_once_and_gives_the_same(title, decoded):
    stream = ffmpeg("-i", title, "-c", "copy", "long.h264")
    found = analysed(stream, jobs=1)
    assert len(decoded) == 800
    assert_same(found, analysed(title, jobs=1))


def test_a_stopped_pass_resumes_at_the_span_that_it_was_in(title, decoded, monkeypatch):
    monkeypatch.setattr(progress, "_MIN_SECONDS_BETWEEN_REPORTS", 0)

    def stop_in_the_sixth_span(_):
        if len(decoded) > 520:
            raise KeyboardInterrupt

    with report_progress_to(stop_in_the_sixth_span), pytest.raises(KeyboardInterrupt):
        analysed(title, jobs=1)
    finished = len(list(Path("cache/sources").iterdir()))
    decoded.clear()
    resumed = analysed(title, jobs=1)
    assert finished == 5
    assert len(decoded) == (800 - 5 * 72) + 7 * 24  # each span also reads the second before it
    assert_same(resumed, analysed(title, jobs=1, no_cache=True))


def test_frames_lost_part_way_keep_their_time(frames):
    path = save_video("a.avi", frames, "mjpeg", 24, "yuvj420p")
    data = bytearray(path.read_bytes())
    for start in [found.start() for found in re.finditer(b"\xff\xd8\xff", data)][300:303]:
        data[start : start + 800] = bytes(800)
    path.write_bytes(data)
    source, read = read_all(path)
    assert len(read) == source.frames == 800
    assert luma_error(read[300:303], [read[299]] * 3) == 0
    found = analysed(path, jobs=1).analysis
    assert (found.frames, found.irregularities, found.cuts) == (800, ("damaged-frames",), CUTS)


def test_a_long_title_is_estimated_from_aligned_samples_within_its_intervals(cli, title):
    sampled = stadapt.build_ladder(title, "9M", output="l.yaml", **OPTIONS)
    whole = stadapt.build_ladder(title, "9M", samples=0, **OPTIONS)
    assert sampled.analysis.cuts == whole.analysis.cuts == CUTS
    assert (sampled.estimated, whole.estimated) == (True, False)
    assert any("estimates" in note for note in sampled.notes)
    assert sum(each.frames for each in sampled.samples) <= 800 / 5
    assert all(each.start % 24 == 0 for each in sampled.samples)

    (estimate,), (truth,) = sampled.rungs, whole.rungs
    assert estimate.bitrate == pytest.approx(truth.bitrate, rel=0.1)
    assert estimate.bitrate_interval[0] < truth.bitrate < estimate.bitrate_interval[1]
    assert estimate.quality_interval[0] < truth.quality < estimate.quality_interval[1]
    assert (truth.bitrate_interval, truth.quality_interval) == (None, None)
    assert stadapt.load_ladder("l.yaml") == sampled
    assert (
        f"{estimate.quality_interval[1]:.1f}"
        in cli("report", "l.yaml").out.split("95% intervals")[1]
    )
    assert str(estimate.bitrate_interval[0]) in cli("export", "l.yaml", "-f", "csv").out


def test_delivery_takes_its_proxies_from_the_ladders_pass(title, decoded):
    ladder = stadapt.build_ladder(title, "60k", **{**OPTIONS, "qps": [40], "codec": "x264"})
    decoded.clear()
    stadapt.encode_ladder(ladder, "out", jobs=1)
    assert decoded == []


@pytest.mark.parametrize("jobs", [1, 2])
def test_every_stage_tells_its_progress_from_within_its_jobs(frames, jobs, monkeypatch):
    told, advance = {}, progress.Stage.advance

    def record(stage, work):
        advance(stage, work)
        told.setdefault(stage.label, []).append(stage.done)

    with monkeypatch.context() as patch:
        patch.setattr(progress.Stage, "advance", record)
        ladder = stadapt.build_ladder(
            save_y4m("a.y4m", frames[:480], 24),
            "9M",
            **{**OPTIONS, "speed": "slow", "jobs": jobs},
        )
        stadapt.encode_ladder(ladder, "out", hls=True, verify=True, jobs=jobs, rate_control="qp")
    labels = (
        "checking",
        "analysing",
        "probing",
        "encoding",
        "muxing",
        "packaging",
        "verifying",
    )
    for word in labels:
        (steps,) = (steps for label, steps in told.items() if label.startswith(word))
        assert max(steps) > 0
    # The one probe is a scout and an encode, each a single job.
    assert len(set(told["probing"])) > 3

"""Probes, proxies and chunks share one measurement, which must agree with other ways to get it."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import pytest

import stadapt
from clips import QUICK_OPTIONS
from programs import ladder_with
from stadapt.config.settings import EncodeSettings
from stadapt.measure.encodes import Encode
from stadapt.measure.measure_job import measure
from stadapt.run.workers import open_workers
from stadapt.title.plan import open_ladders
from stadapt.title.tools import Tools

pytestmark = pytest.mark.quick

SETTINGS = EncodeSettings(jobs=1, rate_control="qp")


@pytest.fixture
def workers():
    with open_workers(SETTINGS) as opened:
        yield opened


def only_chunk(ladder, workers):
    """The delivery's encode of a title that is one chunk long, and the ladder's metric."""
    (video,) = workers.wait(open_ladders([ladder], SETTINGS, workers)).videos
    plan, backend, metric = Tools.of([ladder], SETTINGS).task(video)
    spec = plan.chunk_spec(*plan.encodes, 0)
    return Encode(plan.clip, spec, backend), metric


@pytest.mark.parametrize("metric", ["vstr", "psnr"])
def test_a_chunk_that_was_measured_is_delivered_as_it_is(cli, clip, workers, metric):
    ladder = ladder_with(clip, [(128, 72, 2, 30, 10**5)], metric=metric)
    chunk, metric = only_chunk(ladder, workers)
    (measured,) = workers.wait(measure([chunk], [metric.extractor], workers))

    run = cli("encode", "ladder.yaml", "-o", "out", "--rate-control", "qp", "--jobs", 1)
    assert "0 chunks encoded, 1 reused" in run.err
    (path,) = Path("out").glob("*.mp4")
    with av.open(str(path)) as container:
        assert measured.mp4_bytes == sum(packet.size for packet in container.demux(video=0))
    quality = metric.quality(measured.stretches[metric.extractor.identity])
    assert quality == pytest.approx(stadapt.score(clip, path, metric.name)[metric.name].score)


def test_frames_held_in_memory_and_staged_on_disk_measure_alike(clip, workers):
    chunk, metric = only_chunk(ladder_with(clip, [(128, 72, 2, 30, 10**5)], metric="vstr"), workers)
    as_probe = replace(chunk, spec=replace(chunk.spec, is_chunk=False))
    held, staged = workers.wait(measure([chunk, as_probe], [metric.extractor], workers))
    assert held.was_encoded
    assert held == staged
    assert held.bitrate == 8 * sum(held.frame_bytes) / Fraction(8, 30)


def test_another_metric_scores_a_chunk_again_without_encoding_it(cli, clip):
    for name, encoded in (("psnr", "1 chunk"), ("ssim", "0 chunks")):
        options = {"qps": [30], "heights": [72], "min_fps": 60, "metric": name, **QUICK_OPTIONS}
        stadapt.build_ladder(clip, "9M", output="l.yaml", **options)
        run = cli("encode", "l.yaml", "-o", name, "--rate-control", "qp", "--jobs", 1)
        assert f"{encoded} encoded" in run.err

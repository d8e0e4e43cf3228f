"""Score an encode by four metrics at once, and compare curves of such scores."""

import io
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

from stadapt.basics.units import Box
from stadapt.decision.points import Point
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.files.atomic import write_file
from stadapt.metrics.numeric.analysis import Geometry
from stadapt.metrics.registry import get_metric
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.run.cache import cache_key
from stadapt.source.frames.planes import BICUBIC, Resizer, cropped, to_av
from stadapt.source.frames.reader import read_frames

JUDGES = ("VMAF-NEG", "PSNR", "vstr", "SSIMULACRA2")
_PATCH = (256, 192)


class _Ssimulacra2:
    """Scores a patch of every `step`-th frame.

    It is slow, and a frame's type sways its score, so many patches say more than a few frames.
    """

    def __init__(self, step: int) -> None:
        self._step, self._count, self._scores = step, 0, []

    def push(self, reference, distorted) -> None:
        if self._count % self._step == self._step // 2:
            room = np.subtract(reference.frame[0].shape[::-1], _PATCH) // 2 + 1
            box = Box(*_PATCH, *2 * np.random.default_rng(self._count).integers(room))
            pair = [cropped(each.frame, box) for each in (reference, distorted)]
            if pair[0][0].std() > 8:  # not blank
                self._scores.append(compute_ssimulacra2(*map(_bitmap, pair)))
        self._count += 1

    def finish(self) -> list[float]:
        return self._scores


def _bitmap(frame) -> io.BytesIO:
    rgb = to_av(frame).to_ndarray(format="rgb24", src_colorspace="ITU709")
    Image.fromarray(rgb).save(file := io.BytesIO(), "bmp")
    return file


def judge(master, frames, step: int = 1, stills: int = 64) -> dict[str, list[float]]:
    """Return each judge's scores of `frames`, each of which stands for `step` of the master's.

    They are shown as by a player: enlarged with bicubic, and repeated.
    VMAF-NEG and PSNR score every frame, `vstr` every second, and SSIMULACRA2 about `stills` frames.
    """
    geometry = Geometry(master.size, master.fps)
    vmaf, psnr, vstr = (
        get_metric("vmaf", "neg"),
        get_metric("psnr"),
        get_metric("vstr").score_only(),
    )
    extractions = [each.extractor.start(geometry) for each in (vmaf, psnr, vstr)]
    extractions.append(_Ssimulacra2(max(master.frames // stills | 1, 3)))
    enlarged = map(Resizer(master.size, 10, BICUBIC), frames)
    shown = (frame for frame in enlarged for _ in range(step))
    count = feed_frames(
        extractions,
        restore(read_frames(master), master.size, 10),
        restore(shown, master.size, 10, limit=master.frames),
    )
    assert count == master.frames
    by_vmaf, by_psnr, by_vstr, by_ssimulacra2 = (each.finish() for each in extractions)
    seconds = vstr.extractor.stretches(by_vstr, geometry)
    lit = [each for each in seconds if each.weight > 0.5 * each.frames / master.frames]
    return {
        "VMAF-NEG": by_vmaf["vmaf"].tolist(),
        "PSNR": by_psnr["psnr_y"].tolist(),
        "vstr": [vstr.score(each.features) for each in lit],
        "SSIMULACRA2": by_ssimulacra2,
    }


def pooled(name: str, scores: list[float]) -> float:
    """PSNR is that of the mean error, as FFmpeg gives it. The others are plain means."""
    if name == "PSNR":
        return float(-10 * np.log10(np.mean(10 ** (-np.array(scores) / 10))))
    return float(np.mean(scores))


def bd_rates(anchor: list[dict], test: list[dict], names=JUDGES) -> list[float]:
    """Return the BD-rate by each judge. A result has its `bitrate` beside the judges' scores."""

    def curve(results, name):
        return [Point(0, 0, 0, 0, each["bitrate"], pooled(name, each[name])) for each in results]

    rates = (bd_rate(curve(anchor, name), curve(test, name)) for name in names)
    return [np.nan if rate is None else rate for rate in rates]


def worst_second_gap(theirs: list[dict], ours: list[dict], second: int) -> float:
    """The furthest that our worst second lies under theirs, at the same mean score."""

    def means_and_worst(results):
        scores = sorted((np.array(each["VMAF-NEG"]) for each in results), key=np.mean)
        worst = [np.convolve(each, np.ones(second) / second, "valid").min() for each in scores]
        return np.mean(scores, axis=1), np.array(worst)

    (their_means, their_worst), (our_means, our_worst) = map(means_and_worst, (theirs, ours))
    inside = our_means.clip(their_means[0], their_means[-1])
    return min(our_worst - (our_means - inside) - np.interp(inside, their_means, their_worst))


def percents(rates) -> list[str]:
    return [f"{rate:+.1f}%" for rate in rates]


def remembered(folder: Path, key: object, measure: Callable[[], dict]) -> dict:
    """Return `measure()`, which is called only if `folder` has no result for `key`."""
    path = folder / "results" / f"{cache_key(key)}.json"
    if not path.exists():
        write_file(path, json.dumps(measure()))
    return json.loads(path.read_text())

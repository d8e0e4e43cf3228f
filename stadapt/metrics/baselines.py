"""VMAF, PSNR, SSIM, MS-SSIM and VIF, as libvmaf and FFmpeg's filters compute them."""

import json
import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from typing_extensions import override

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import Size
from stadapt.decision.search.candidates import nominal_height
from stadapt.encode.pyav import library_version
from stadapt.metrics.interface import Extraction, Extractor, check_min_side
from stadapt.metrics.numeric.analysis import (
    Description,
    Features,
    Geometry,
    Series,
    Stretch,
    mean_ignoring_nan,
)
from stadapt.metrics.pair_filter import PairFilter, has_filter
from stadapt.metrics.restore import Restored

VMAF_MODELS = {
    "hd": "vmaf_v0.6.1",
    "neg": "vmaf_v0.6.1neg",
    "phone": "vmaf_v0.6.1_phone",
    "neg-phone": "vmaf_v0.6.1neg_phone",
    "4k": "vmaf_4k_v0.6.1",
    "4k-neg": "vmaf_4k_v0.6.1neg",
    "v1": "vmaf_v1.0.16_3d0h",
    "v1-4k": "vmaf_v1.0.16_1d5h_2160",
    "v1-phone": "vmaf_v1.0.16_5d0h",
    "hfr": "vmaf_v1.0.16_hfr_3d0h",
    "hfr-4k": "vmaf_v1.0.16_hfr_1d5h_2160",
    "hfr-phone": "vmaf_v1.0.16_hfr_5d0h",
}
MIN_CAMBI_SIDE = 216  # in pixels: VMAF's banding feature, CAMBI, refuses a smaller encode
_PARTS_PER_SECOND = 4  # each is a stretch, so that a worst second may start at any of them
Array = NDArray[np.float64]
LOSSLESS_PSNR = 100.0  # in dB: stands for infinity, which JSON cannot hold


@dataclass(frozen=True)
class FilterMetric(Extractor):
    """An extractor that collects the per-frame values of one of FFmpeg's filters."""

    filter: str
    options: tuple[tuple[str, str], ...] = ()
    shortest_side: int = 0

    @property
    @override
    def identity(self) -> str:
        return f"{self.filter}/2/{self.options}/{library_version()}"

    @override
    def check(self, size: Size) -> None:
        if not has_filter(self.filter):
            raise StadaptError(
                f"This build of PyAV has no {self.filter}. Install its wheel (pip install "
                "--force-reinstall --only-binary av av), or use --metric vstr."
            )
        check_min_side(size, self.shortest_side)

    @override
    def start(
        self, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> Extraction:
        options = dict(self.options)
        return (
            LogExtraction(options)
            if self.filter == "libvmaf"
            else _MetadataExtraction(self.filter, options)
        )

    @override
    def stretches(self, series: Series, geometry: Geometry) -> list[Stretch]:
        count, length = max(map(len, series.values())), math.ceil(geometry.fps / _PARTS_PER_SECOND)
        return [
            Stretch(
                frames := min(length, count - start),
                frames / count,
                {name: _mean(name, values[start:][:length]) for name, values in series.items()},
            )
            for start in range(0, count, length)
        ]

    @override
    def combine(self, stretches: Sequence[Stretch]) -> Features:
        weights = np.array([each.weight for each in stretches])
        return {
            name: _mean(name, np.array([each.features[name] for each in stretches]), weights)
            for name in stretches[0].features
        }


def _mean(name: str, values: Array, weights: Array | None = None) -> float:
    """Return the mean of a feature. As in FFmpeg, PSNR averages the errors, not the decibels."""
    if name.startswith("psnr"):
        return -10 * math.log10(np.average(10 ** (-values / 10), weights=weights))
    return (
        mean_ignoring_nan(values) if weights is None else float(np.average(values, weights=weights))
    )


@dataclass(frozen=True)
class Vmaf(FilterMetric):
    """An extractor that runs libvmaf with `model`, or with the default for the source's size."""

    filter: str = "libvmaf"
    model: str | None = None

    @property
    @override
    def identity(self) -> str:
        return f"vmaf/3/{self.model}/{library_version()}"

    @override
    def model_name(self, size: Size) -> str:
        return self.model or VMAF_MODELS["4k" if nominal_height(size) > 1440 else "hd"]

    @override
    def check(self, size: Size) -> None:
        super().check(size)
        if "_v1." in self.model_name(size):
            check_min_side(size, 360)  # the v1 chroma feature crashes on a smaller picture

    @override
    def start(
        self, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> Extraction:
        model = self.model_name(geometry.size)
        if "_v1." in model:
            return _VmafV1Extraction(model)
        return LogExtraction({"model": vmaf_model_option(model)})


def vmaf_model_option(model: str) -> str:
    """Return libvmaf's option for a model before v1, whose phone model is only a transform."""
    return f"version={model.replace('_phone', ':enable_transform=true')}"


class _MetadataExtraction:
    """An `Extraction` that reads a filter's results from the frame metadata."""

    def __init__(self, name: str, options: dict[str, str]) -> None:
        self.filter = PairFilter(name, options)

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        assert reference is not None
        self.filter.push(reference.frame, distorted.frame)

    def finish(self) -> Series:
        frames, series = self.filter.finish(), {}
        for key in frames[0]:
            name = key.removeprefix("lavfi.").removeprefix("psnr.").replace(".", "_").lower()
            if "mse" not in name and name != "ssim_db":
                series[name] = np.minimum([float(frame[key]) for frame in frames], LOSSLESS_PSNR)
        return series


class LogExtraction(_MetadataExtraction):
    """An `Extraction` that reads libvmaf's results from its JSON log."""

    def __init__(self, options: dict[str, str]) -> None:
        self._folder = tempfile.TemporaryDirectory(
            prefix="stadapt-vmaf-", ignore_cleanup_errors=True
        )
        self._log = Path(self._folder.name) / "log.json"
        super().__init__("libvmaf", {**options, "log_fmt": "json", "log_path": str(self._log)})

    def finish(self) -> Series:
        """End the pass, and return each feature's value for every frame that was scored."""
        with self._folder:
            self.filter.finish()
            try:
                frames = [frame["metrics"] for frame in json.loads(self._log.read_text())["frames"]]
                names = list(frames[0])
            except (OSError, ValueError, LookupError):
                raise StadaptError(
                    "libvmaf wrote no result. Free some space in TMPDIR, or try another --model."
                ) from None
        return {name: np.array([frame.get(name) for frame in frames], float) for name in names}


class _VmafV1Extraction:
    """An `Extraction` that runs a VMAF v1 model as its authors prescribe.

    Frames are compared at 10 bits, and CAMBI is given the encode's own size and bit depth.
    """

    def __init__(self, model: str) -> None:
        self._model = model
        self._log: LogExtraction | None = None

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        assert reference is not None
        if self._log is None:
            luma = distorted.coded[0]
            height, width = luma.shape
            if (scale := MIN_CAMBI_SIDE / min(height, width)) > 1:
                height, width = math.ceil(height * scale), math.ceil(width * scale)
            encode = {"width": width, "height": height, "bitdepth": 8 if luma.itemsize == 1 else 10}
            cambi_options = "".join(f":cambi.enc_{name}={value}" for name, value in encode.items())
            self._log = LogExtraction({"model": f"version={self._model}{cambi_options}"})
        self._log.filter.push(reference.frame_at(10), distorted.frame_at(10))

    def finish(self) -> Series:
        assert self._log is not None
        return self._log.finish()


MS_SSIM = FilterMetric("libvmaf", (("model", ""), ("feature", "name=float_ms_ssim")), 176)

"""VMAF, PSNR, SSIM, MS-SSIM and VIF, as libvmaf and FFmpeg's filters compute them."""

import json
import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from typing_extensions import override

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import Size
from stadapt.encode.pyav import library_version
from stadapt.metrics.interface import Extraction, Extractor, check_side
from stadapt.metrics.numeric.analysis import Chunk, Features, Geometry, Series, mean_of
from stadapt.metrics.pair_filter import PairFilter, has_filter
from stadapt.metrics.restore import Restored

VMAF_MODELS = {
    "hd": "vmaf_v0.6.1",
    "neg": "vmaf_v0.6.1neg",
    "4k": "vmaf_4k_v0.6.1",
    "4k-neg": "vmaf_4k_v0.6.1neg",
    "v1": "vmaf_v1.0.16_3d0h",
    "v1-4k": "vmaf_v1.0.16_1d5h_2160",
    "v1-phone": "vmaf_v1.0.16_5d0h",
    "hfr": "vmaf_v1.0.16_hfr_3d0h",
    "hfr-4k": "vmaf_v1.0.16_hfr_1d5h_2160",
    "hfr-phone": "vmaf_v1.0.16_hfr_5d0h",
}
LOSSLESS_PSNR = 100.0  # stands for infinity, which JSON cannot hold


@dataclass(frozen=True)
class FilterMetric(Extractor):
    """Reads the values that a filter attaches to each frame."""

    filter: str
    options: tuple[tuple[str, str], ...] = ()
    shortest_side: int = 0

    @property
    @override
    def identity(self) -> str:
        return f"{self.filter}/1/{self.options}/{library_version()}"

    @override
    def check(self, size: Size) -> None:
        if not has_filter(self.filter):
            raise StadaptError(
                f"This build of PyAV has no {self.filter}. Install its wheel (pip install "
                "--force-reinstall --only-binary av av), or use --metric vstr."
            )
        check_side(size, self.shortest_side)

    @override
    def start(self, geometry: Geometry, signature: Iterator[Chunk] | None = None) -> Extraction:
        return (
            _Logged(self) if self.filter == "libvmaf" else _Tagged(self.filter, dict(self.options))
        )

    @override
    def pool(self, series: Series, geometry: Geometry) -> Features:
        features = {name: mean_of(values) for name, values in series.items()}
        # As FFmpeg does: the PSNR of the mean error, not the mean PSNR.
        for name in (name for name in series if name.startswith("psnr")):
            features[name] = -10 * math.log10(mean_of(10 ** (-series[name] / 10)))
        return features


class _Tagged:
    def __init__(self, name: str, options: dict[str, str]) -> None:
        self._name, self._filter = name, PairFilter(name, options)

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        assert reference is not None
        self._filter.push(reference.frame, distorted.frame)

    def finish(self) -> Series:
        frames, series = self._filter.finish(), {}
        for key in frames[0]:
            name = key.removeprefix("lavfi.").removeprefix("psnr.").replace(".", "_").lower()
            if "mse" not in name and name != "ssim_db":
                series[name] = np.minimum([float(frame[key]) for frame in frames], LOSSLESS_PSNR)
        return series


class _Logged(_Tagged):
    def __init__(self, metric: FilterMetric) -> None:
        self._folder = tempfile.TemporaryDirectory(
            prefix="stadapt-vmaf-", ignore_cleanup_errors=True
        )
        self._log = Path(self._folder.name) / "log.json"
        super().__init__(
            metric.filter, {**dict(metric.options), "log_fmt": "json", "log_path": str(self._log)}
        )

    def finish(self) -> Series:
        with self._folder:
            self._filter.finish()
            try:
                frames = [frame["metrics"] for frame in json.loads(self._log.read_text())["frames"]]
                names = list(frames[0])
            except (OSError, ValueError, LookupError):
                raise StadaptError(
                    "libvmaf left no result. Free some space in TMPDIR, or try another --model."
                ) from None
        return {name: np.array([frame.get(name) for frame in frames], float) for name in names}


def vmaf(model: str) -> FilterMetric:
    """The extractor for the VMAF model that libvmaf knows by this name."""
    shortest = 360 if "_v1." in model else 0  # their chroma feature crashes on a smaller picture
    return FilterMetric("libvmaf", (("model", f"version={model}"),), shortest)


MS_SSIM = FilterMetric("libvmaf", (("model", ""), ("feature", "name=float_ms_ssim")), 176)

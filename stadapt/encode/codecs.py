"""The encoders. Adding one is one entry in `CODECS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from stadapt.basics.errors import InputError, suggest
from stadapt.basics.units import Size

Options = Mapping[str, str]

_SPEED_NAMES = (
    "ultrafast superfast veryfast faster fast medium slow slower veryslow placebo".split()
)
_X26X_SPEEDS = {name: name for name in _SPEED_NAMES}
_SVT_SPEEDS = dict(zip(_SPEED_NAMES, "12 11 10 9 8 6 5 4 2 0".split(), strict=True))
_LARGE_PIXELS = 2560 * 1600
_CLOSED_GOP = "keyint={gop}:min-keyint={gop}:scenecut=0:open-gop=0"
_VBR = {"b:v": "{bitrate}", "maxrate": "{peak}", "bufsize": "{buffer}"}
_CAPPED_CRF = {"crf": "{crf}", "maxrate": "{bitrate}", "bufsize": "{buffer}"}
_MEDIACONVERT_H26X = {
    "RateControlMode": "VBR",
    "QualityTuningLevel": "MULTI_PASS_HQ",
    "GopSizeUnits": "FRAMES",
    "GopClosedCadence": 1,
    "SceneChangeDetect": "DISABLED",
}


def _mastering_display(values: tuple[Fraction, ...], *, whole: bool) -> str:
    """x264 and x265 count in steps of 0.00002 and 0.0001 cd/m2; SVT-AV1 takes decimals."""
    scaled = [value * (50_000 if place < 8 else 10_000) for place, value in enumerate(values)]
    rx, ry, gx, gy, bx, by, wx, wy, low, high = (
        map(round, scaled) if whole else (f"{float(v):.4f}" for v in values)
    )
    return f"G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({high},{low})"


@dataclass(frozen=True)
class Codec:
    """Option values are templates. The key `params` adds to the encoder's own parameter string."""

    name: str
    aliases: tuple[str, ...]
    encoder: str
    decoder: str
    depth: int
    qp_range: range
    default_qps: range
    speeds: Mapping[str, str]
    probe_options: Options  # for PyAV, over qp, gop and threads

    params_option: str
    delivery_options: Options  # for the FFmpeg program, over gop
    rate_controls: Mapping[str, Options]  # over bitrate, peak, buffer, crf and qp
    pass_options: Options | None  # over number and stats; None if FFmpeg cannot run two passes
    mastering_param: Callable[[tuple[Fraction, ...]], str]
    light_param: str

    mediaconvert_name: str
    mediaconvert_settings: Mapping[str, Any]

    # For large pictures at these speeds: parameters that hold a worker's memory down.
    low_memory_params: Mapping[str, str] = field(default_factory=dict)

    def probe_recipe(self, size: Size, speed: str) -> Options:
        options = {"preset": self.preset(speed), **self.probe_options}
        if size.pixels > _LARGE_PIXELS and speed in self.low_memory_params:
            options[self.params_option] += f":{self.low_memory_params[speed]}"
        return options

    def preset(self, name: str) -> str:
        if name not in self.speeds:
            raise InputError(f"{self.name} has no speed '{name}'. {suggest(name, self.speeds)}")
        return self.speeds[name]


CODECS = {
    codec.name: codec
    for codec in (
        Codec(
            name="x265",
            aliases=("libx265", "hevc", "h265"),
            encoder="libx265",
            decoder="hevc",
            depth=10,
            qp_range=range(52),
            default_qps=range(15, 52),
            speeds=_X26X_SPEEDS,
            # One frame thread and no lookahead slices: the same bytes on any number of cores.
            probe_options={
                "x265-params": "qp={qp}:" + _CLOSED_GOP + ":frame-threads=1:lookahead-slices=0"
                ":pools={threads}:log-level=none:info=0"
            },
            params_option="x265-params",
            # Apple's players want hvc1, not the default hev1.
            delivery_options={"tag:v": "hvc1", "params": _CLOSED_GOP + ":log-level=error:info=0"},
            rate_controls={"vbr": _VBR, "crf": _CAPPED_CRF, "qp": {"params": "qp={qp}"}},
            pass_options={"params": "pass={number}:stats={stats}"},
            mastering_param=lambda values: (
                f"master-display={_mastering_display(values, whole=True)}"
            ),
            light_param="max-cll",
            mediaconvert_name="H_265",
            mediaconvert_settings=_MEDIACONVERT_H26X
            | {"CodecProfile": "MAIN10_MAIN", "WriteMp4PackagingType": "HVC1"},
            low_memory_params={
                "medium": "rc-lookahead=12"
            },  # not 20: each frame takes 64 MB at 2160p
        ),
        Codec(
            name="x264",
            aliases=("libx264", "avc", "h264"),
            encoder="libx264",
            decoder="h264",
            depth=8,  # no hardware decodes 10-bit H.264
            qp_range=range(1, 52),  # 0 is lossless, in another profile
            default_qps=range(15, 52),
            speeds=_X26X_SPEEDS,
            # Its bytes change with the number of threads.
            probe_options={"x264-params": "qp={qp}:" + _CLOSED_GOP + ":threads=1"},
            params_option="x264-params",
            delivery_options={"params": _CLOSED_GOP},
            rate_controls={"vbr": _VBR, "crf": _CAPPED_CRF, "qp": {"qp": "{qp}"}},
            pass_options={"pass": "{number}", "passlogfile": "{stats}"},
            mastering_param=lambda values: (
                f"mastering-display={_mastering_display(values, whole=True)}"
            ),
            light_param="cll",
            mediaconvert_name="H_264",
            mediaconvert_settings=_MEDIACONVERT_H26X | {"CodecProfile": "HIGH"},
        ),
        Codec(
            name="svtav1",
            aliases=("libsvtav1", "av1"),
            encoder="libsvtav1",
            decoder="libdav1d",
            depth=10,
            qp_range=range(1, 64),
            default_qps=range(12, 64),
            speeds=_SVT_SPEEDS | {str(number): str(number) for number in range(14)},
            probe_options={
                "svtav1-params": "rc=0:aq-mode=0:qp={qp}:keyint={gop}:scd=0:irefresh-type=2:lp=1"
            },
            params_option="svtav1-params",
            delivery_options={"g": "{gop}", "params": "scd=0:irefresh-type=2"},
            rate_controls={
                "vbr": {"b:v": "{bitrate}"},  # it refuses a peak in this mode
                "crf": {"crf": "{crf}", "maxrate": "{bitrate}"},
                "qp": {"params": "rc=0:aq-mode=0:qp={qp}"},
            },
            pass_options=None,
            mastering_param=lambda values: (
                f"mastering-display={_mastering_display(values, whole=False)}"
            ),
            light_param="content-light",
            mediaconvert_name="AV1",
            mediaconvert_settings={"RateControlMode": "QVBR", "BitDepth": "BIT_10"},
        ),
    )
}
CODEC_ALIASES = {
    alias: codec.name for codec in CODECS.values() for alias in (codec.name, *codec.aliases)
}

"""The encoders in PyAV's wheel. Any other has a description, as `descriptions.py` reads them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from stadapt.basics.errors import InputError, suggest
from stadapt.decision.allocation.crf_scale import CrfScale
from stadapt.decision.search.qp_scale import QpScale
from stadapt.encode import formats
from stadapt.encode.formats import CodingFormat
from stadapt.source.description import Colour, Filter

Options = Mapping[str, str]

PRESET_NAMES = (
    "ultrafast superfast veryfast faster fast medium slow slower veryslow placebo".split()
)
_X26X_PRESETS = {name: name for name in PRESET_NAMES}
_SVT_PRESETS = dict(zip(PRESET_NAMES, "12 11 10 9 8 6 5 4 2 0".split(), strict=True))
_VPX_PRESETS = dict(zip(PRESET_NAMES, "5 5 4 4 3 2 1 1 0 0".split(), strict=True))
_X26X_CLOSED_GOP = "keyint={gop}:min-keyint={gop}:scenecut=0:open-gop=0"
_X26X_RATE_CONTROLS = {
    "qp": {"params": "qp={qp}"},
    "crf": {"crf": "{crf}"},
    "capped crf": {"crf": "{crf}", "maxrate": "{bitrate}", "bufsize": "{buffer}"},
    "vbr": {"b": "{bitrate}", "maxrate": "{peak}", "bufsize": "{buffer}"},
}
_X26X_PASSES = {"params": "pass={number}:stats={escaped_stats}"}


@dataclass(frozen=True)
class Codec:
    """An encoder, and how to drive it.

    Options go by libavcodec's names, and their values are templates that `EncodeSpec` fills in.
    Those under the key `params` are joined into the encoder's own parameter string. `quality_parameter`
    is the QP or the CRF as the whole number that the encoder takes.
    """

    name: str
    encoder: str  # FFmpeg's name
    format: CodingFormat
    depth: int
    qp_range: range
    default_qps: range
    qp_scale: QpScale
    presets: Mapping[str, str]  # the encoder's own, by the names that --speed takes
    options: Options  # for every encode, over preset and gop
    rate_controls: Mapping[str, Options]  # over qp, crf, quality_parameter, bitrate and so on
    crf_scale: CrfScale

    aliases: tuple[str, ...] = ()
    params_option: str | None = None  # takes the encoder's own parameter string
    outside_params: tuple[str, ...] = ()  # keys that users expect there, but are libavcodec's
    user_params: tuple[tuple[str, str], ...] = ()  # from --encoder-params
    higher_is_finer: bool = False  # higher is finer, so QPs count from its other end

    crf_for_double_rate: float = 0  # by how many QPs one CRF starts higher at twice the frame rate
    crf_over_proxy: float = 0  # how much further over a probe's QP its CRF lies than a proxy's does
    zones: Options | None = None  # over zones; None if it cannot favour some frames of a VBR encode
    forced_keyframes: Options = field(default_factory=dict)  # so that they close the GOP
    restarts_gop: bool = True  # it counts the next GOP from a forced keyframe
    # So that chunks have the same parameter sets at any CRF; None if nothing makes them.
    stitchable: Options | None = field(default_factory=dict)
    pass_options: Options | None = None  # over number and stats; None if it has one pass
    always_two_passes: bool = False  # and not only for VBR
    capped_in_one_pass: Options = field(default_factory=dict)  # where it cannot have both
    threads: Options = field(default_factory=dict)  # over threads
    repeatable_threads: Options = field(default_factory=dict)  # the same bytes on any number

    mastering_param: str | None = None  # HDR10's mastering display
    mastering_in_steps: bool = True  # whole numbers, as the bitstream holds them, and not decimals
    light_param: str | None = None  # HDR10's MaxCLL and MaxFALL

    low_memory_params: Mapping[str, str] = field(default_factory=dict)  # by preset
    scout_preset: str | None = None  # ranks sizes and rates nearly as the slower ones do
    scouted_presets: tuple[str, ...] = ()  # those that are slow enough to be worth scouting for

    needs_program: bool = False  # only an FFmpeg program runs it
    device: str | None = None  # as FFmpeg's -init_hw_device takes it
    input_filters: tuple[Filter, ...] = ()  # from planar frames to those that it takes
    is_untested: bool = False  # its description was never run

    def __hash__(self) -> int:
        return hash((self.name, self.user_params))

    @property
    def probes_by_crf(self) -> bool:
        """Whether it has one quality parameter, so that a probe's QP is its CRF too."""
        return self.rate_controls["qp"] == self.rate_controls["crf"]

    def takes_as_option(self, key: str) -> bool:
        """Whether a user's key goes to libavcodec, and not into the parameter string."""
        return self.params_option is None or key in self.outside_params

    def quality_parameter(self, qp: float) -> int:
        """The setting of the encoder's quality parameter for a QP or a CRF."""
        ends = self.qp_range[0] + self.qp_range[-1]
        return ends - round(qp) if self.higher_is_finer else round(qp)

    def preset(self, name: str) -> str:
        """The encoder's own preset for a name given to --speed. Raises `InputError` if none."""
        if name not in self.presets:
            raise InputError(f"{self.name} has no speed '{name}'. {suggest(name, self.presets)}")
        return self.presets[name]

    def hdr_params(self, colour: Colour) -> list[str]:
        """The encoder's parameters for whatever static HDR metadata `colour` has."""
        params = []
        if colour.mastering and self.mastering_param:
            params.append(f"{self.mastering_param}={self._mastering_display(colour.mastering)}")
        if colour.light_levels and self.light_param:
            brightest_pixel, brightest_frame = colour.light_levels
            params.append(f"{self.light_param}={brightest_pixel},{brightest_frame}")
        return params

    def _mastering_display(self, values: tuple[Fraction, ...]) -> str:
        if self.mastering_in_steps:  # of 0.00002 for a chromaticity, and 0.0001 cd/m2
            written = [str(round(value * 50_000)) for value in values[:8]]
            written += [str(round(value * 10_000)) for value in values[8:]]
        else:
            written = [f"{float(value):.4f}" for value in values]
        rx, ry, gx, gy, bx, by, wx, wy, darkest, brightest = written
        return f"G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({brightest},{darkest})"


X265 = Codec(
    name="x265",
    aliases=("libx265", "hevc", "h265"),
    encoder="libx265",
    format=formats.HEVC,
    depth=10,
    qp_range=range(52),
    default_qps=range(15, 52),
    qp_scale=QpScale(),
    presets=_X26X_PRESETS,
    params_option="x265-params",
    outside_params=("tune", "profile"),
    options={"preset": "{preset}", "params": _X26X_CLOSED_GOP + ":log-level=none:info=0"},
    # With a large buffer it would take High tier, which few devices decode.
    rate_controls={
        mode: options | {"params": "no-high-tier=1"} if "bufsize" in options else options
        for mode, options in _X26X_RATE_CONTROLS.items()
    },
    crf_scale=CrfScale(8, 51),
    crf_for_double_rate=2.4,
    crf_over_proxy=2.7,
    zones={"params": "zones={zones}"},
    forced_keyframes={"forced-idr": "1"},
    pass_options=_X26X_PASSES,
    threads={"params": "frame-threads=0:pools={threads}"},
    repeatable_threads={"params": "frame-threads=1:lookahead-slices=0:pools={threads}"},
    mastering_param="master-display",
    light_param="max-cll",
    low_memory_params={"medium": "rc-lookahead=12"},  # not 20: each frame takes 64 MB at 2160p
    scout_preset="ultrafast",
    scouted_presets=tuple(PRESET_NAMES[PRESET_NAMES.index("fast") :]),
)
X264 = Codec(
    name="x264",
    aliases=("libx264", "avc", "h264"),
    encoder="libx264",
    format=formats.H264,
    depth=8,  # no hardware decodes 10-bit H.264
    qp_range=range(1, 52),  # 0 is lossless, in another profile
    default_qps=range(15, 52),
    qp_scale=QpScale(is_guessed=True),
    presets=_X26X_PRESETS,
    params_option="x264-params",
    outside_params=("tune", "profile"),
    options={"preset": "{preset}", "params": _X26X_CLOSED_GOP},
    rate_controls=_X26X_RATE_CONTROLS,
    crf_scale=CrfScale(8, 51),
    crf_for_double_rate=2.4,
    zones={"params": "zones={zones}"},
    forced_keyframes={"forced-idr": "1"},
    stitchable={"params": "stitchable=1"},
    pass_options=_X26X_PASSES | {"flags": "+pass{number}"},  # the flag makes the first pass quick
    threads={"params": "threads={threads}"},
    # With AVX-512, its bytes would otherwise depend on what was in memory before.
    repeatable_threads={"params": "threads=1:cpu-independent=1"},
    mastering_param="mastering-display",
    light_param="cll",
)
SVT_AV1 = Codec(
    name="svtav1",
    aliases=("libsvtav1", "av1"),
    encoder="libsvtav1",
    format=formats.AV1,
    depth=10,
    qp_range=range(1, 64),
    default_qps=range(12, 64),
    qp_scale=QpScale.spanning(range(12, 64)),
    presets=_SVT_PRESETS | {str(number): str(number) for number in range(14)},
    params_option="svtav1-params",
    options={"preset": "{preset}", "params": "keyint={gop}:scd=0:irefresh-type=2"},
    rate_controls={
        "qp": {"params": "rc=0:aq-mode=0:qp={qp}"},
        # FFmpeg's own option takes whole numbers, and so do older builds of the encoder.
        "crf": {"crf": "{quality_parameter}", "params": "crf={crf:g}"},
        "capped crf": {"crf": "{quality_parameter}", "maxrate": "{bitrate}"},
        "vbr": {"b": "{bitrate}"},  # it refuses a peak in this mode
    },
    crf_scale=CrfScale(4, 63, offset=-6, slope=1.8),
    crf_over_proxy=5,
    threads={},  # it takes a level of parallelism, not a count, and picks one by the machine
    repeatable_threads={"params": "lp=1"},
    mastering_param="mastering-display",
    mastering_in_steps=False,
    light_param="content-light",
)
_VP9_QUALITY = {"crf": "{quality_parameter}", "b": "0"}
VP9 = Codec(
    name="vp9",
    aliases=("libvpxvp9", "libvpx", "vpx"),
    encoder="libvpx-vp9",
    format=formats.VP9,
    depth=8,  # profile 0, which every decoder of VP9 has
    qp_range=range(1, 64),
    default_qps=range(10, 64),
    qp_scale=QpScale.spanning(range(10, 64)),
    presets=_VPX_PRESETS | {str(number): str(number) for number in range(6)},
    options={"cpu-used": "{preset}", "deadline": "good", "g": "{gop}", "keyint_min": "{gop}"},
    rate_controls={
        "qp": _VP9_QUALITY,  # libvpx has no fixed QP that keeps its hierarchy of frames
        "crf": _VP9_QUALITY,
        "capped crf": {"crf": "{quality_parameter}", "b": "{bitrate}"},
        "vbr": {"b": "{bitrate}", "maxrate": "{peak}"},
    },
    crf_scale=CrfScale(2, 63, offset=-22, slope=2.2, step=1),
    pass_options={"pass": "{number}", "passlogfile": "{stats}"},
    restarts_gop=False,
    always_two_passes=True,  # only then does it use alternate reference frames
    capped_in_one_pass={"qmin": "{quality_parameter}"},  # or it spends up to the cap at any CRF
    threads={"threads": "{threads}", "row-mt": "1"},
    repeatable_threads={"threads": "1"},
)

CODECS = {codec.name: codec for codec in (X265, X264, SVT_AV1, VP9)}
CODEC_ALIASES = {
    alias: codec.name for codec in CODECS.values() for alias in (codec.name, *codec.aliases)
} | dict.fromkeys(("aom", "libaom"), "libaom-av1")

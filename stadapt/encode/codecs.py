"""The built-in encoders, which PyAV's wheel carries. `descriptions.py` loads all others."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from stadapt.basics.errors import InputError, suggest
from stadapt.basics.units import Size
from stadapt.decision.allocation.crf_scale import CrfScale
from stadapt.decision.search.qp_scale import QpScale
from stadapt.encode import formats
from stadapt.encode.formats import CodingFormat
from stadapt.source.analysis import SourceAnalysis
from stadapt.source.description import Colour, Filter

Options = Mapping[str, str]

PRESET_NAMES = (
    "ultrafast superfast veryfast faster fast medium slow slower veryslow placebo".split()
)
_SLOW_PRESETS = PRESET_NAMES[PRESET_NAMES.index("slow") :]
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


def is_up_to_720p(size: Size) -> bool:
    """Return whether one core encodes a chunk of this size in a few seconds."""
    return size.pixels <= 1280 * 720


def is_over_1600p(size: Size) -> bool:
    """Return whether a worker has to save memory to encode pictures of this size."""
    return size.pixels > 2560 * 1600


@dataclass(frozen=True)
class Codec:
    """An encoder, and the options that drive it.

    Options have libavcodec's names, and their values are templates that `EncodeSpec` fills in.
    Values under the key `params` are joined into the encoder's own parameter string, such as
    x265-params. The placeholder `{quality_parameter}` is the QP or the CRF as the whole number that
    the encoder takes.
    """

    name: str
    encoder: str  # FFmpeg's name
    format: CodingFormat
    depth: int
    qp_range: range
    default_qps: range
    qp_scale: QpScale
    presets: Mapping[str, str]  # maps each name that --speed takes to the encoder's preset
    options: Options  # for every encode; may use {preset} and {gop}
    rate_controls: Mapping[str, Options]  # by mode; may use {qp}, {crf}, {bitrate} and so on
    crf_scale: CrfScale

    aliases: tuple[str, ...] = ()
    params_option: str | None = None  # the option that takes the encoder's parameter string
    outside_params: tuple[str, ...] = ()  # user keys that go to libavcodec, not into that string
    user_params: tuple[tuple[str, str], ...] = ()  # from --encoder-params
    tuning: str = ""  # our measured additions to its presets, as a parameter string
    screen_tuning: str = ""  # further additions, for screen content
    noise_tuning: str = ""  # and for a noisy title, if the encoder has its own way with noise
    small_picture_tuning: str = ""  # and for pictures up to 720p
    large_picture_tuning: str = ""  # and for larger ones, at `medium`
    left_to_slow_presets: tuple[str, ...] = ()  # keys of `tuning` that they set better themselves
    # The parameter that offsets the first GOP's CRF, if a tuned chunk gains by it
    first_gop_offset_param: str | None = None
    small_rung_speed: str | None = None  # for a rung with few pixels, where it costs little
    small_rung_share: float = (
        0.26  # the most that such a rung has, of the top one's pixels a second
    )
    is_tuned: bool = False  # --tuning auto
    has_screen_content: bool = False  # as the title's analysis found
    has_noise: bool = False  # likewise
    higher_is_finer: bool = False  # a higher setting is better quality, so QPs are mirrored

    crf_for_double_rate: float = 0  # the rise in QP, at a fixed CRF, when the frame rate doubles
    crf_over_proxy: float = -1  # how much its CRF exceeds a probe's QP, beyond what a proxy's does
    crf_for_tuning: float = 0  # the change in that when it is tuned
    crf_at_equal_vmaf: float = 0  # how much higher than x265's it is, on the proxies' scale
    zones: Options | None = None  # uses {zones}; None if VBR cannot give some frames more bits
    forced_keyframes: Options = field(default_factory=dict)  # makes them close the GOP
    restarts_gop: bool = True  # whether a forced keyframe restarts the keyframe interval
    # Options that give chunks the same parameter sets at any CRF; None if that is impossible.
    stitchable: Options | None = field(default_factory=dict)
    # By the encoder's preset: the highest CRF at which its headers are still those of lower ones.
    highest_chunk_crfs: Mapping[str, int] = field(default_factory=dict)
    # By preset: its reference frames, where they may be more than the picture's H.264 level holds.
    reference_frames: Mapping[str, int] = field(default_factory=dict)
    pass_options: Options | None = None  # uses {number} and {stats}; None if it has only one pass
    always_two_passes: bool = False  # uses two passes in every mode, not only in VBR
    # Extra options for a capped CRF encode that runs in a single pass.
    capped_in_one_pass: Options = field(default_factory=dict)
    threads: Options = field(default_factory=dict)  # uses {threads}
    # Threading options that give the same bytes on any number of threads.
    repeatable_threads: Options = field(default_factory=dict)
    # Those for a long GOP, of which a title has too few to give each core its own. An encoder whose
    # bytes depend on its number of threads gets a fixed number.
    long_gop_threads: Options | None = None
    # In their place, if the tuning or the user turns the wavefronts off.
    threads_without_wavefronts: Options | None = None

    avx512_param: str | None = None  # turns on AVX-512, where that changes no byte

    mastering_param: str | None = None  # the parameter for HDR10's mastering display
    mastering_in_steps: bool = True  # it takes the bitstream's integer units, not decimals
    light_param: str | None = None  # the parameter for HDR10's MaxCLL and MaxFALL

    low_memory_params: Mapping[str, str] = field(default_factory=dict)  # by preset
    scout_preset: str | None = None  # a fast preset that ranks shapes nearly as slower ones do
    scouted_presets: tuple[str, ...] = ()  # the presets that are slow enough for scouts to pay

    needs_program: bool = False  # it runs only in an FFmpeg program, not in PyAV
    device: str | None = None  # as FFmpeg's -init_hw_device takes it
    input_filters: tuple[Filter, ...] = ()  # convert planar frames to the encoder's input
    is_untested: bool = False  # its description was never run

    def __hash__(self) -> int:
        return hash((self.name, self.user_params))

    @property
    def probes_by_crf(self) -> bool:
        """Whether the encoder has a single quality parameter, so that a probe's QP is its CRF."""
        return self.rate_controls["qp"] == self.rate_controls["crf"]

    def takes_tuning(self, preset: str) -> bool:
        """Return whether ours is added. The fastest preset is for speed, and a `tune` a recipe."""
        return self.is_tuned and preset != PRESET_NAMES[0] and "tune" not in dict(self.user_params)

    def tuning_params(self, preset: str, size: Size | None = None) -> list[str]:
        """Return our entries for the parameter string, apart from those that the user sets.

        Without a `size`, these are the entries that every size has.
        """
        user_keys = {key.removeprefix("no-") for key, _ in self.user_params}
        if not self.takes_tuning(preset):
            return []
        entries = self.tuning.split(":")
        if self.has_screen_content:
            entries += self.screen_tuning.split(":")
        if self.has_noise:
            entries += self.noise_tuning.split(":")
        if size and is_up_to_720p(size):
            entries += self.small_picture_tuning.split(":")
        elif size and preset == "medium":
            entries += self.large_picture_tuning.split(":")
        left_out = {*user_keys, *(self.left_to_slow_presets if preset in _SLOW_PRESETS else ())}
        return [each for each in entries if each and each.partition("=")[0] not in left_out]

    def added_params(self, preset: str, size: Size | None = None) -> list[str]:
        """Return `tuning_params`, followed by the user's own parameters."""
        return [*self.tuning_params(preset, size), *map("=".join, self.user_params)]

    def for_title(self, analysis: SourceAnalysis | None) -> "Codec":
        """Return the codec with the tuning that suits a title."""
        return replace(
            self,
            has_screen_content=bool(analysis and analysis.screen_content),
            has_noise=bool(analysis and analysis.noise),
        )

    @property
    def takes_denoised_frames(self) -> bool:
        """Whether the title's noise is filtered out before it. A `tune` is a recipe of its own."""
        is_left_alone = self.noise_tuning or "tune" in dict(self.user_params)
        return self.has_noise and self.is_tuned and not is_left_alone

    @property
    def ranks_without_noise(self) -> bool:
        """Whether its probes may ignore the noise, as its chunks and not they give the promises."""
        return self.has_noise and self.is_tuned and self.stitchable is not None

    def takes_as_option(self, key: str) -> bool:
        """Return whether a user's key is a libavcodec option, not part of the parameter string."""
        return self.params_option is None or key in self.outside_params

    def quality_parameter(self, qp: float) -> int:
        """Return the setting of the encoder's quality parameter for a QP or a CRF."""
        min_plus_max = self.qp_range[0] + self.qp_range[-1]
        return min_plus_max - round(qp) if self.higher_is_finer else round(qp)

    def preset(self, name: str) -> str:
        """Return the encoder's preset for a --speed name. Raises `InputError` if it has none."""
        if name not in self.presets:
            raise InputError(f"{self.name} has no speed '{name}'. {suggest(name, self.presets)}")
        return self.presets[name]

    def highest_chunk_crf(self, speed: str) -> int:
        """Return the highest CRF at which a chunk can still be joined to those of lower ones."""
        return self.highest_chunk_crfs.get(self.preset(speed), self.crf_scale.highest)

    def hdr_params(self, colour: Colour) -> list[str]:
        """Return the encoder's parameters for any static HDR metadata in `colour`."""
        params = []
        if colour.mastering and self.mastering_param:
            params.append(f"{self.mastering_param}={self._mastering_display(colour)}")
        if colour.light_levels and self.light_param:
            max_cll, max_fall = colour.light_levels
            params.append(f"{self.light_param}={max_cll},{max_fall}")
        return params

    def _mastering_display(self, colour: Colour) -> str:
        if self.mastering_in_steps:
            formatted = list(map(str, colour.mastering_steps))
        else:
            formatted = [f"{float(value):.4f}" for value in colour.mastering or ()]
        rx, ry, gx, gy, bx, by, wx, wy, min_luminance, max_luminance = formatted
        return (
            f"G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({max_luminance},{min_luminance})"
        )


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
    # The chroma offsets keep colour, which only SSIMULACRA2 weighs much, from paying for luma.
    tuning="rdoq-level=2:psy-rdoq=0:psy-rd=1:aq-strength=0.6:max-merge=5:cbqpoffs=-1:crqpoffs=-1",
    screen_tuning="tskip=1:tu-intra-depth=3",
    # Wavefronts cost some bytes a row. Large pictures keep them, as few chunks leave cores idle.
    small_picture_tuning="wpp=0",
    large_picture_tuning="early-skip=0",
    left_to_slow_presets=("psy-rdoq",),  # which lose by vstr without it
    small_rung_speed="slow",
    small_rung_share=0.45,
    options={"preset": "{preset}", "params": _X26X_CLOSED_GOP + ":log-level=none:info=0"},
    # With a large buffer x265 would choose High tier, which few devices decode.
    rate_controls={
        mode: options | {"params": "no-high-tier=1"} if "bufsize" in options else options
        for mode, options in _X26X_RATE_CONTROLS.items()
    },
    crf_scale=CrfScale(2, 51),
    crf_for_double_rate=2.4,
    crf_over_proxy=1.6,
    crf_for_tuning=-0.8,
    zones={"params": "zones={zones}"},
    forced_keyframes={"forced-idr": "1"},
    pass_options=_X26X_PASSES,
    threads={"params": "frame-threads=0:pools={threads}"},
    # Its lookahead works in one way with 1 to 3 threads, in another with 4 to 12, and in a third
    # with more (slicetype.cpp). Each may give other bytes.
    repeatable_threads={"params": "frame-threads=1:lookahead-slices=0:pools={up_to_3_threads}"},
    long_gop_threads={"params": "frame-threads=1:lookahead-slices=0:pools={from_4_to_12_threads}"},
    threads_without_wavefronts={
        "params": "frame-threads=3:lookahead-slices=0:pools={up_to_3_threads}"
    },
    avx512_param="asm=avx512",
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
    tuning="trellis=2:psy-rd=0.5,0:aq-strength=0.7",
    large_picture_tuning="subme=8:direct=auto",
    small_rung_speed="veryslow",
    options={"preset": "{preset}", "params": _X26X_CLOSED_GOP},
    rate_controls=_X26X_RATE_CONTROLS,
    crf_scale=CrfScale(2, 51),
    crf_for_double_rate=2.4,
    crf_for_tuning=-0.8,
    crf_at_equal_vmaf=-1.4,
    zones={"params": "zones={zones}"},
    forced_keyframes={"forced-idr": "1"},
    stitchable={"params": "stitchable=1"},
    reference_frames={"slow": 5, "slower": 8, "veryslow": 16, "placebo": 16},
    pass_options=_X26X_PASSES | {"flags": "+pass{number}"},  # the flag makes the first pass quick
    threads={"params": "threads={threads}"},
    # Without cpu-independent, x264's output on AVX-512 depends on earlier contents of memory.
    repeatable_threads={"params": "threads=1:cpu-independent=1"},
    long_gop_threads={"params": "threads=4:cpu-independent=1"},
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
    tuning="tf-strength=1:enable-variance-boost=1:variance-boost-strength=1",
    noise_tuning="film-grain=10",
    first_gop_offset_param="startup-qp-offset",
    options={"preset": "{preset}", "params": "keyint={gop}:scd=0:irefresh-type=2"},
    rate_controls={
        "qp": {"params": "rc=0:aq-mode=0:qp={qp}"},
        # FFmpeg's own option takes whole numbers, and so do older builds of the encoder.
        "crf": {"crf": "{quality_parameter}", "params": "crf={crf:g}"},
        "capped crf": {"crf": "{quality_parameter}", "maxrate": "{bitrate}"},
        "vbr": {"b": "{bitrate}"},  # SVT-AV1 rejects maxrate in this mode
    },
    crf_scale=CrfScale(4, 63, offset=-6, slope=1.8),
    crf_over_proxy=4,
    highest_chunk_crfs=dict.fromkeys("012345", 57),  # past it, the superblocks change size
    threads={},  # SVT-AV1 takes a level of parallelism, not a count, and picks its own
    repeatable_threads={"params": "lp=1"},
    long_gop_threads={"params": "lp=3"},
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
    always_two_passes=True,  # libvpx uses alternate reference frames only with two passes
    capped_in_one_pass={"qmin": "{quality_parameter}"},  # or else any CRF spends up to the cap
    threads={"threads": "{threads}", "row-mt": "1"},
    repeatable_threads={"threads": "1"},
)

CODECS = {codec.name: codec for codec in (X265, X264, SVT_AV1, VP9)}
CODEC_ALIASES = {
    alias: codec.name for codec in CODECS.values() for alias in (codec.name, *codec.aliases)
} | dict.fromkeys(("aom", "libaom"), "libaom-av1")

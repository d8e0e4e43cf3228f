"""The description of an encode, shared by probes, delivered renditions and cache keys."""

import re
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import ClassVar, NamedTuple

from stadapt.basics.units import Size, format_bitrate, format_fps
from stadapt.decision.allocation.chunking import MIN_GOP_OF_OWN_CHUNK
from stadapt.encode.codecs import Codec, Options, is_over_1600p
from stadapt.encode.levels import h264_reference_frames
from stadapt.source.description import Colour, planar_420

# The VBV's maximum rate, as a multiple of the bitrate, and its buffer size, in seconds.
# Together they keep a segment's peak under twice the average, as Apple's HLS rules ask.
PEAK_RATIO = 1.5
BUFFER_SECONDS = 2
_LONG_GOP_SECONDS = 4.5
_FIRST_GOP_OFFSET = 8


@dataclass(frozen=True)
class ConstantQp:
    """One quantiser throughout, with no adaptive quantisation and no buffer limit."""

    qp: int
    mode: ClassVar[str] = "qp"

    def __str__(self) -> str:
        return f"QP {self.qp}"


@dataclass(frozen=True)
class Crf:
    """Constant quality, with no buffer limit."""

    crf: float
    mode: ClassVar[str] = "crf"

    def __str__(self) -> str:
        return f"CRF {self.crf:g}"


@dataclass(frozen=True)
class CappedCrf:
    """Constant quality, held under `bitrate` bit/s."""

    crf: float
    bitrate: int
    mode: ClassVar[str] = "capped crf"

    def __str__(self) -> str:
        return f"CRF {self.crf:g} capped at {format_bitrate(self.bitrate)}"


@dataclass(frozen=True)
class Vbr:
    """An average of `bitrate` bit/s, in two passes if the codec has them.

    Each of the `zones` is a first and a last frame, and the factor by which their bits are scaled.
    """

    bitrate: int
    zones: tuple[tuple[int, int, float], ...] = ()
    mode: ClassVar[str] = "vbr"

    def __str__(self) -> str:
        return f"VBR at {format_bitrate(self.bitrate)}"


RateControl = ConstantQp | Crf | CappedCrf | Vbr


class Pass(NamedTuple):
    """One pass of a two-pass encode, and the statistics file that the passes share."""

    number: int
    stats_file: str


@dataclass(frozen=True)
class EncodeSpec:
    """Everything that decides an encode's bytes, apart from its frames and the encoder's build."""

    codec: Codec
    preset: str
    size: Size
    fps: Fraction
    rate_control: RateControl
    gop: int  # the maximum keyframe interval, in frames; every GOP is closed
    colour: Colour = Colour()
    repeatable: bool = True  # gives the same bytes on any number of threads, at some cost in speed
    save_memory: bool = False  # uses a shorter lookahead, where the preset allows that
    keyframes: tuple[int, ...] = ()  # forced on these frames
    is_chunk: bool = False  # will be joined to others, which may have another CRF
    is_back_projected: bool = False  # its frames make up for a player's upscaler

    def __str__(self) -> str:
        return f"{self.size} at {format_fps(self.fps)} fps, {self.rate_control}"

    @property
    def pix_fmt(self) -> str:
        """The pixel format of the frames that the encoder takes."""
        return planar_420(self.codec.depth)

    @property
    def two_pass(self) -> bool:
        """Whether the frames should go through the encoder twice."""
        is_wanted = isinstance(self.rate_control, Vbr) or self.codec.always_two_passes
        return is_wanted and self.codec.pass_options is not None

    @property
    def identity(self) -> tuple[object, ...]:
        """The spec's part of a cache key.

        It includes the encoder's options, so it also changes when the codec table does.
        """
        parts: list[object] = [self.codec.encoder, self.pix_fmt, self.size, self.fps]
        parts.append(self.options(threads=1))
        parts += filter(None, [self.codec.input_filters, self.codec.always_two_passes])
        parts += ["denoised/1"] * self.codec.takes_denoised_frames
        parts += ["back-projected/1"] * self.is_back_projected
        if self.keyframes or self.is_chunk:
            return *parts, self.keyframes, self.is_chunk
        return tuple(parts)

    def options(self, threads: int, this_pass: Pass | None = None) -> dict[str, str]:
        """Return the encoder's options under libavcodec's names, which both back ends take.

        `threads` is the number of cores that the encoder may use; 0 lets the encoder choose.
        """
        codec = self.codec
        layers = [codec.options, codec.rate_controls[self.rate_control.mode]]
        if threads:
            layers.append(self._thread_options)
        low_memory = codec.low_memory_params.get(self.preset) if self.save_memory else None
        if low_memory and low_memory.partition("=")[0] not in dict(codec.user_params):
            layers.append({"params": low_memory})
        if self.keyframes:
            layers.append(codec.forced_keyframes)
        if self.is_chunk:
            layers.append(codec.stitchable or {})
        layers.append(self._reference_frame_limit)
        control = self.rate_control
        if isinstance(control, Crf) and (offset := self._first_gop_offset(control.crf)):
            control = Crf(control.crf + offset)
            layers.append({"params": f"{codec.first_gop_offset_param}={-offset}"})
        values = {"preset": codec.preset(self.preset), "gop": self.gop, "threads": threads}
        values |= {
            "up_to_3_threads": min(threads, 3),
            "from_4_to_12_threads": min(max(threads, 4), 12),
        }
        values |= asdict(control)
        if not isinstance(control, Vbr):
            values["quality_parameter"] = codec.quality_parameter(
                control.qp if isinstance(control, ConstantQp) else control.crf
            )
        if isinstance(control, CappedCrf | Vbr):
            bitrate = control.bitrate
            values |= {"peak": round(PEAK_RATIO * bitrate), "buffer": BUFFER_SECONDS * bitrate}
        if isinstance(control, Vbr) and control.zones and codec.zones:
            layers.append(codec.zones)
            values["zones"] = "/".join("{},{},b={:.3g}".format(*zone) for zone in control.zones)
        if isinstance(control, CappedCrf) and this_pass is None:
            layers.append(codec.capped_in_one_pass)
        if this_pass and codec.pass_options:
            layers.append(codec.pass_options)
            number, stats = this_pass
            values |= {"number": number, "stats": stats, "escaped_stats": _escape_param(stats)}

        options, params = self._user_options()  # first, so that the layers override them
        params[:0] = codec.tuning_params(self.preset, self.size)
        for layer in layers:
            options |= {key: template.format(**values) for key, template in layer.items()}
            if "params" in options:
                params.append(options.pop("params"))
        params += codec.hdr_params(self.colour)
        options |= self._colour_options()
        if codec.params_option and params:
            options[codec.params_option] = ":".join(params)
        return options

    def _first_gop_offset(self, crf: float) -> int:
        """Return how much to raise a chunk's CRF by, and then to take off its only GOP again.

        SVT-AV1 then needs fewer bits for the same quality. A second GOP would keep the higher CRF.
        """
        codec, param = self.codec, self.codec.first_gop_offset_param
        is_one_gop = self.is_chunk and self.gop >= MIN_GOP_OF_OWN_CHUNK
        is_ours = param not in dict(codec.user_params) and codec.tuning_params(self.preset)
        if not (param and is_one_gop and is_ours):
            return 0
        return max(0, min(_FIRST_GOP_OFFSET, int(codec.highest_chunk_crf(self.preset) - crf)))

    @property
    def _thread_options(self) -> Options:
        if not self.repeatable:
            return self.codec.threads
        if self.gop <= _LONG_GOP_SECONDS * self.fps:
            return self.codec.repeatable_threads
        if self.codec.threads_without_wavefronts and not self._has_wavefronts:
            return self.codec.threads_without_wavefronts
        return self.codec.long_gop_threads or self.codec.repeatable_threads

    @property
    def _has_wavefronts(self) -> bool:
        """Whether x265 can share a picture's rows among cores. If not, only frame threads help."""
        params = self.codec.added_params(self.preset, self.size)
        return not {"wpp=0", "no-wpp=1"} & set(params)

    @property
    def _reference_frame_limit(self) -> Options:
        """Options that keep a rendition's reference frames from raising its H.264 level."""
        wanted = self.codec.reference_frames.get(self.preset)
        is_probe = self.repeatable and not self.is_chunk
        if not wanted or is_probe or "ref" in dict(self.codec.user_params):
            return {}
        allowed = h264_reference_frames(self.size, self.fps)
        return {"params": f"ref={allowed}"} if allowed < wanted else {}

    def _user_options(self) -> tuple[dict[str, str], list[str]]:
        """Return the user's libavcodec options, and their entries for the parameter string."""
        options, params = {}, []
        for key, value in self.codec.user_params:
            if self.codec.takes_as_option(key):
                options[key] = value
            else:
                params.append(f"{key}={_escape_param(value)}")
        return options, params

    def _colour_options(self) -> dict[str, str]:
        tags = {name: str(code) for name, code in self.colour.tags().items()}
        if self.colour.chroma_siting:
            tags["chroma_sample_location"] = self.colour.chroma_siting
        # Limited range is what a decoder assumes of a stream that has no tags at all.
        return tags | {"color_range": "tv"} if tags else {}


def _escape_param(value: str) -> str:
    """Escape a value for an encoder's parameter string, in which a colon would end it."""
    return re.sub(r"([\\:='\s])", r"\\\1", value)


def probe_gop(fps: Fraction) -> int:
    """Return a probe's GOP length in frames: one second, as in the ETRI-LIVE study."""
    return max(1, round(fps))


def probe_spec(codec: Codec, preset: str, size: Size, fps: Fraction, qp: int) -> EncodeSpec:
    """Return a probe's spec: constant QP and a keyframe every second, as in the ETRI-LIVE study."""
    return EncodeSpec(
        codec, preset, size, fps, ConstantQp(qp), probe_gop(fps), save_memory=is_over_1600p(size)
    )

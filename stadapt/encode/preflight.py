"""Pick the back end for an encoder, and find out at once whether it will do as it is told."""

import re
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from stadapt.basics.errors import InputError, suggest
from stadapt.basics.units import Size
from stadapt.encode.backend import Backend
from stadapt.encode.codecs import Codec
from stadapt.encode.program import default_program, find_program, log_lines
from stadapt.encode.pyav import PYAV, decode_packets
from stadapt.encode.spec import Crf, EncodeSpec
from stadapt.source.frames.planes import Frame, scale_frames

_SIZE = Size(320, 180)  # enough for hardware, and no multiple of its blocks
_GOP, _FRAMES, _CUT = 18, 38, 27
# FFmpeg passes over a parameter that the encoder does not know, with one of these warnings.
_IGNORED = re.compile(r"Unknown option|Invalid value for|Error parsing option")
_ERROR = re.compile(r"error|invalid|unable|cannot|fail|no .*(device|display|driver)", re.IGNORECASE)


def find_backend(codec: Codec, program: str | None) -> Backend:
    """The FFmpeg `program`; or PyAV, unless only a program runs the encoder.

    Raises a `StadaptError` if it lacks the encoder, or one of its options.
    """
    backend: Backend | None = PYAV
    if program:
        backend = find_program(program)
    elif codec.needs_program:
        backend = default_program()
    if backend is None:
        raise InputError(
            f"{codec.name} runs in the FFmpeg program, and there is none on PATH. "
            "Name one by --ffmpeg, or install the extra: pip install '.[ffmpeg]'"
        )
    backend.check(codec)
    if codec.needs_program or codec.user_params:
        _check_option_names(codec, backend)
    return backend


def _check_option_names(codec: Codec, backend: Backend) -> None:
    known = backend.option_names(codec)
    for key, _ in codec.user_params:
        if codec.takes_as_option(key) and key not in known:
            raise InputError(
                f"--encoder-params: {codec.name} has no setting {key}. "
                f"{suggest(key, sorted(known), otherwise='Check its spelling.')}"
            )
    layers = (codec.options, codec.forced_keyframes, codec.threads, *codec.rate_controls.values())
    described = {key for layer in layers for key in layer} | set(
        filter(None, [codec.params_option])
    )
    if codec.needs_program and (unknown := described - known):
        raise InputError(
            f"This FFmpeg's {codec.encoder} has no option -{min(unknown)}, which the description "
            f"of {codec.name} gives. Correct that, or name a newer program by --ffmpeg."
        )


@lru_cache
def _frames(depth: int) -> list[Frame]:
    """A slow pan over noise, and then a cut that would draw a keyframe."""
    noise, (width, height) = np.random.default_rng(0), _SIZE
    scenes = [
        noise.integers(low, low + 60, (height // 4, width), np.uint8).repeat(4, 0).repeat(4, 1)
        for low in (30, 150)
    ]
    grey = np.full((height // 2, width // 2), 128, np.uint8)
    frames = ((scenes[n >= _CUT][:, n : n + width].copy(), grey, grey) for n in range(_FRAMES))
    return list(scale_frames(frames, _SIZE, depth))


def checked_backend(
    codec: Codec, preset: str, program: str | None, *, runs_elsewhere: bool = False
) -> Backend:
    """As `find_backend`, with a trial encode if there is only a description, or a user's settings.

    Raises `InputError` for a missing device, a setting that the encoder does not take, or keyframes
    out of place. An encoder that `runs_elsewhere` may have its device only there.
    """
    backend = find_backend(codec, program)
    is_due = not runs_elsewhere if codec.needs_program else bool(codec.user_params)
    if is_due:
        _check_ready(codec, preset, backend)
    return backend


def encoder_notes(codec: Codec, backend: Backend) -> list[str]:
    """What a user should know of the encoder, as this back end runs it."""
    notes = []
    if codec.is_untested:
        notes.append(
            f"The description of {codec.name} was written from FFmpeg's documentation and source, "
            "and not run on a device. Check the first stream with `encode --verify`."
        )
    if not codec.probes_by_crf and any(key.startswith("aq-") for key, _ in codec.user_params):
        notes.append(
            "Probes are at constant QP, which turns adaptive quantisation off, so those settings "
            "change the stream alone."
        )
    if codec.always_two_passes and not backend.has_two_passes(codec):
        notes.append(
            f"This PyAV runs {codec.name} in one pass, which needs more bits than two. "
            "PyAV 19 (on Python 3.12 and later) and --ffmpeg run both."
        )
    return notes


@lru_cache
def _check_ready(codec: Codec, preset: str, backend: Backend) -> None:
    qp = codec.default_qps[len(codec.default_qps) // 2]
    spec = EncodeSpec(codec, preset, _SIZE, Fraction(25), Crf(qp), _GOP)
    if (problem := _problem(spec, backend)) is None:
        return

    def problem_with(*params: tuple[str, str]) -> str | None:
        return _problem(replace(spec, codec=replace(codec, user_params=params)), backend)

    if not codec.user_params or problem_with():
        raise InputError(
            f"{codec.name} cannot be used here: {problem:.300}. Check that its device and driver "
            "are present and that its description is right, or choose another --codec."
        )
    keys = [key for key, value in codec.user_params if problem_with((key, value))]
    named = keys[0] if keys else ", ".join(key for key, _ in codec.user_params) + " together"
    raise InputError(
        f"--encoder-params: {codec.name} cannot take {named}: {problem:.300}. "
        "Correct it, or leave it out."
    )


def _problem(spec: EncodeSpec, backend: Backend) -> str | None:
    frames = _frames(spec.codec.depth)
    failed, log = backend.try_encode(frames[:2], spec)
    lines = [line.strip().rstrip(".") for line in log_lines(log)]
    if ignored := [line for line in lines if _IGNORED.search(line)]:
        return ignored[0]
    if failed:
        return next(filter(_ERROR.search, lines), lines[0] if lines else "it stopped")
    packets = list(backend.encode(lambda: frames, spec))
    if sorted(each.frame for each in packets) != list(range(_FRAMES)):
        return "it drops or adds frames"
    if [each.frame for each in packets if each.is_keyframe] != list(range(0, _FRAMES, _GOP)):
        return "its keyframes would not align across rungs"
    if max(n - each.frame for n, each in enumerate(packets)) > spec.codec.format.reorder_delay:
        return f"it reorders frames by more than {spec.codec.format.reorder_delay}"
    picture = next(decode_packets((each.data for each in packets), spec.codec))
    if picture[0].shape != frames[0][0].shape:
        return "it pads the picture"
    return None

"""Pick the back end for an encoder, and check up front that the encoder obeys its options."""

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

_TRIAL_SIZE = Size(320, 180)  # big enough for hardware encoders, and not a multiple of a block
_TRIAL_GOP, _TRIAL_FRAMES, _TRIAL_SCENE_CHANGE_FRAME = 18, 38, 27
# FFmpeg ignores a parameter that the encoder does not know, and logs one of these warnings.
_IGNORED_OPTION_WARNING = re.compile(r"Unknown option|Invalid value for|Error parsing option")
_ERROR = re.compile(r"error|invalid|unable|cannot|fail|no .*(device|display|driver)", re.IGNORECASE)


def find_backend(codec: Codec, program: str | None) -> Backend:
    """Return the back end for `codec`: the FFmpeg `program` if one is named, or else PyAV.

    An encoder that PyAV cannot run gets the default FFmpeg program. Raises a `StadaptError` if the
    back end lacks the encoder or one of its options.
    """
    backend: Backend | None = PYAV
    if program:
        backend = find_program(program)
    elif codec.needs_program:
        backend = default_program()
    if backend is None:
        raise InputError(
            f"{codec.name} needs the FFmpeg program, and there is none on PATH. "
            "Name one with --ffmpeg, or install the extra: pip install '.[ffmpeg]'"
        )
    backend.check(codec)
    if codec.needs_program or codec.user_params:
        _check_option_names(codec, backend)
    return backend


def _check_option_names(codec: Codec, backend: Backend) -> None:
    supported = backend.option_names(codec)
    for key, _ in codec.user_params:
        if codec.takes_as_option(key) and key not in supported:
            raise InputError(
                f"--encoder-params: {codec.name} has no setting {key}. "
                f"{suggest(key, sorted(supported), otherwise='Check its spelling.')}"
            )
    layers = (codec.options, codec.forced_keyframes, codec.threads, *codec.rate_controls.values())
    used = {key for layer in layers for key in layer} | set(filter(None, [codec.params_option]))
    if codec.needs_program and (unknown := used - supported):
        raise InputError(
            f"This FFmpeg's {codec.encoder} has no option -{min(unknown)}, which the description "
            f"of {codec.name} uses. Fix the description, or name a newer FFmpeg with --ffmpeg."
        )


@lru_cache
def _trial_frames(depth: int) -> list[Frame]:
    """Return a slow pan over noise, with a scene cut that would normally trigger a keyframe."""
    rng, (width, height) = np.random.default_rng(0), _TRIAL_SIZE
    scenes = [
        rng.integers(low, low + 60, (height // 4, width), np.uint8).repeat(4, 0).repeat(4, 1)
        for low in (30, 150)
    ]
    grey = np.full((height // 2, width // 2), 128, np.uint8)
    frames = (
        (scenes[n >= _TRIAL_SCENE_CHANGE_FRAME][:, n : n + width].copy(), grey, grey)
        for n in range(_TRIAL_FRAMES)
    )
    return list(scale_frames(frames, _TRIAL_SIZE, depth))


def checked_backend(
    codec: Codec, preset: str, program: str | None, *, runs_elsewhere: bool = False
) -> Backend:
    """Return the back end that `find_backend` picks, after a trial encode where one is needed.

    The trial is run for an encoder that comes from a description, or that has --encoder-params.
    With `runs_elsewhere`, a described encoder is not tried, because its device may exist only on
    the other machine. Raises `InputError` for a missing device, a setting that the encoder rejects,
    or misplaced keyframes.
    """
    backend = find_backend(codec, program)
    needs_trial = not runs_elsewhere if codec.needs_program else bool(codec.user_params)
    if needs_trial:
        _check_trial_encode(codec, preset, backend)
    return backend


def encoder_notes(codec: Codec, backend: Backend) -> list[str]:
    """Return notes for the user on the encoder's limits in this back end."""
    notes = []
    if codec.is_untested:
        notes.append(
            f"The description of {codec.name} was written from FFmpeg's documentation and source, "
            "and not run on a device. Check the first stream with `encode --verify`."
        )
    if not codec.probes_by_crf and any(key.startswith("aq-") for key, _ in codec.user_params):
        notes.append(
            "Probes are at constant QP, which turns adaptive quantisation off, so those settings "
            "affect only the delivered stream."
        )
    if codec.always_two_passes and not backend.has_two_passes(codec):
        notes.append(
            f"This PyAV runs {codec.name} in one pass, which needs more bits than two. "
            "PyAV 19 (on Python 3.12 and later) and --ffmpeg run both."
        )
    return notes


@lru_cache
def _check_trial_encode(codec: Codec, preset: str, backend: Backend) -> None:
    """Raise `InputError` if a trial encode goes wrong, and name any user setting at fault."""
    qp = codec.default_qps[len(codec.default_qps) // 2]
    spec = EncodeSpec(codec, preset, _TRIAL_SIZE, Fraction(25), Crf(qp), _TRIAL_GOP)
    if (problem := _find_problem(spec, backend)) is None:
        return

    def problem_with(*params: tuple[str, str]) -> str | None:
        return _find_problem(replace(spec, codec=replace(codec, user_params=params)), backend)

    if not codec.user_params or problem_with():
        raise InputError(
            f"{codec.name} cannot be used here: {problem:.300}. Check that its device and driver "
            "are present and that its description is right, or choose another --codec."
        )
    bad_keys = [key for key, value in codec.user_params if problem_with((key, value))]
    culprit = (
        bad_keys[0] if bad_keys else ", ".join(key for key, _ in codec.user_params) + " together"
    )
    raise InputError(
        f"--encoder-params: {codec.name} cannot take {culprit}: {problem:.300}. "
        "Correct it, or leave it out."
    )


def _find_problem(spec: EncodeSpec, backend: Backend) -> str | None:
    """Run a trial encode, and return what went wrong or None."""
    frames = _trial_frames(spec.codec.depth)
    failed, log = backend.try_encode(frames[:2], spec)
    lines = [line.strip().rstrip(".") for line in log_lines(log)]
    if ignored := [line for line in lines if _IGNORED_OPTION_WARNING.search(line)]:
        return ignored[0]
    if failed:
        return next(
            filter(_ERROR.search, lines), lines[0] if lines else "it failed with no message"
        )
    packets = list(backend.encode(lambda: frames, spec))
    if sorted(each.frame for each in packets) != list(range(_TRIAL_FRAMES)):
        return "it drops or adds frames"
    if [each.frame for each in packets if each.is_keyframe] != list(
        range(0, _TRIAL_FRAMES, _TRIAL_GOP)
    ):
        return "its keyframes would not align across rungs"
    if max(n - each.frame for n, each in enumerate(packets)) > spec.codec.format.reorder_delay:
        return f"it reorders frames by more than {spec.codec.format.reorder_delay}"
    picture = next(decode_packets((each.data for each in packets), spec.codec))
    if picture[0].shape != frames[0][0].shape:
        return "it pads the picture"
    return None

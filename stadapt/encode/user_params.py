"""Parse `--encoder-params`, and reject the settings that a ladder must control itself."""

import re
from collections.abc import Mapping
from dataclasses import replace

from stadapt.basics.errors import InputError
from stadapt.encode.codecs import Codec

_KEY_START = "(?:8x8)?[A-Za-z]"  # x264 has 8x8dct
_KEY = rf"{_KEY_START}[\w-]*"
# A colon or a comma may be part of a value, as in deblock=-1:-1 or tune=film,fastdecode.
_SEPARATOR = re.compile(rf"\s*[:;]\s*(?={_KEY_START})|\s*,\s*(?={_KEY}\s*=)|\s+(?={_KEY}\s*=)")
_VALUE = re.compile(r"[\w.,:+()/-]+", re.ASCII)

# Maps the end of an error message to the keys that it rejects.
_RESERVED_KEYS = {
    "would break the alignment of keyframes across rungs. Leave it out": (
        "keyint min-keyint keyint-min g scenecut hist-scenecut sc-threshold scd open-gop radl "
        "intra-refresh single-slice-intra-refresh int-ref-type irefresh-type gop-lookahead "
        "forced-idr idr-interval force-key-frames adaptive-i kf-min-dist kf-max-dist fwd-kf-dist "
        "enable-fwd-kf disable-kf sframe-dist bluray-compat uhd-bd avcintra-class flags fades"
    ),
    "is rate control, which the ladder decides. Use --qps, --targets or --rate-control": (
        "qp crf cq cq-level q global-quality bitrate b tbr mbr maxrate minrate bufsize vbv-maxrate "
        "vbv-bufsize qmin qmax rc rc-mode end-usage pass passes zones lossless"
    ),
    "is the preset. Use --speed": "preset cpu-used speed deadline quality enc-mode",
    "describes the pictures, which come from the source. Use --fps, --heights or --colour": (
        "fps input-res input-csp input-depth output-depth sar colorprim transfer colormatrix range "
        "color-primaries color-trc colorspace color-range transfer-characteristics "
        "matrix-coefficients interlace interlaced tff bff pulldown frames total-frames frame-dup "
        "drop-threshold fullrange input-range video-signal-type-preset"
    ),
    "sets the threads, which must not affect the output. Use --jobs": (
        "threads pools numa-pools frame-threads lookahead-slices sliced-threads lp"
    ),
    "changes how packets are framed. Leave it out": "annexb repeat-headers",
    "names a file, which parallel encodes cannot share. Leave it out": (
        "csv recon recon-y4m-exec dump-yuv stats passlogfile qpfile zonefile analysis-save "
        "analysis-load analysis-reuse-file fgs-table film-grain-table lambda-file cqmfile "
        "scaling-list opencl-clbin partition-info-path rate-distribution-info second-pass-log"
    ),
}


def _normalise_key(key: str) -> str:
    return key.lower().replace("_", "-")


def _parse_pairs(text: str) -> list[tuple[str, str]]:
    """Parse `a=1:b=2` or `--a 1 --b 2` into keys and values. A key alone gets the value 1."""
    text = text.strip().strip(":;,")
    if text.startswith("-"):
        parts = re.split(rf"(?:^|\s+)--?(?={_KEY_START})", text)[1:] or [text]
        parts = [re.sub(r"^([^\s=:]+)(?::v)?\s+", r"\1=", each) for each in parts]
    else:
        parts = _SEPARATOR.split(text)
    pairs = []
    for part in parts:
        key, equals, value = (each.strip() for each in part.partition("="))
        value = value if equals else "1"
        if not re.fullmatch(_KEY, key, re.ASCII) or not _VALUE.fullmatch(value):
            raise InputError(f"'{part:.60}' is not a setting. Write it like tune=grain:aq-mode=3.")
        pairs.append((key, value))
    return pairs


def parse_params(value: object) -> str:
    """Return settings as `key=value:key=value`, given a string, a list of strings or a mapping.

    The word `none` gives an empty string.
    """
    if isinstance(value, Mapping):
        value = [f"{key}={int(v) if isinstance(v, bool) else v}" for key, v in value.items()]
    texts = map(str, value if isinstance(value, list | tuple) else [value])
    pairs = [
        pair for text in texts if text.strip() not in ("", "none") for pair in _parse_pairs(text)
    ]
    keys = [_normalise_key(key) for key, _ in pairs]
    if duplicates := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{duplicates[0]} is set twice. Keep one of them.")
    return ":".join(map("=".join, pairs))


def with_user_params(codec: Codec, text: str | None) -> Codec:
    """Return `codec` with the user's settings, given as `parse_params` returns them.

    Raises `InputError` for a reserved setting.
    """
    pairs = []
    for key, value in _parse_pairs(text) if text else ():
        for reason, keys in _RESERVED_KEYS.items():
            if _normalise_key(key).removeprefix("no-") in keys.split():
                raise InputError(f"{key} {reason}.")
        if codec.takes_as_option(key) and key in codec.options:
            raise InputError(f"{key} is set by the description of {codec.name}. Change it there.")
        # Some of FFmpeg's own options have underscores, but none of the built-in encoders' do.
        keep_spelling = codec.needs_program and codec.takes_as_option(key)
        pairs.append((key if keep_spelling else _normalise_key(key), value))
    return replace(codec, user_params=tuple(sorted(pairs)))

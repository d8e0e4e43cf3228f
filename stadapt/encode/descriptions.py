"""Load encoder descriptions: short YAML files that say how to drive an FFmpeg program's encoder.

docs/encoders.md documents the format.
"""

import math
import os
import re
import string
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from stadapt.basics.errors import InputError, suggest
from stadapt.basics.fields import one_of
from stadapt.decision.allocation.crf_scale import CrfScale
from stadapt.decision.search.qp_scale import X265_MIDDLE, QpScale
from stadapt.encode.codecs import CODECS, Codec, Options
from stadapt.encode.formats import FORMATS
from stadapt.files.document import Document, check_format, first_validation_error
from stadapt.files.yaml_io import read_yaml
from stadapt.source.description import Filter

DESCRIPTION_FORMAT = 1
SHIPPED = Path(__file__).parent / "encoders"
_USER_FOLDER = Path("encoders")
_SUFFIXES = (".yaml", ".yml")
_MAX_QPS = 64  # per curve; a quality parameter with more settings is tried in steps
_OPTION_NAME = re.compile(r"-([A-Za-z]\w*(?:-\w+)*)(?::v)?", re.ASCII)
_OPTION_VALUE = re.compile(r"[\w.,:=+{}-]+", re.ASCII)  # no slashes, so it cannot be a path


def _parse_options(text: str | None) -> dict[str, str]:
    """Parse options as FFmpeg's command line has them, such as `-g 48 -bf 2`."""
    words = (text or "").split()
    options = {}
    for flag, value in zip(words[::2], [*words[1::2], ""], strict=False):
        if not (key := _OPTION_NAME.fullmatch(flag)) or not _OPTION_VALUE.fullmatch(value):
            raise InputError(
                f"'{flag:.40} {value:.40}' is not an option and its value. Write them like -g 48."
            )
        options[key[1]] = value
    return options


def _template_validator(*required: str, optional: tuple[str, ...] = ()) -> AfterValidator:
    """Return a validator of options that must use the `required` placeholders.

    The options may also use the `optional` placeholders, but no others.
    """

    def check(text: str) -> str:
        placeholders = set()
        for value in _parse_options(text).values():
            parts = list(string.Formatter().parse(value))
            placeholders |= {f"{name}{spec}" for _, name, spec, _ in parts if name is not None}
        allowed = ", ".join(f"{{{name}}}" for name in (*required, *optional))
        if unknown := placeholders - {*required, *optional}:
            remedy = f"Use {allowed}." if allowed else "Give a plain value."
            raise InputError(f"{{{min(unknown)}}} means nothing here. {remedy}")
        if missing := set(required) - placeholders:
            raise InputError(f"{{{min(missing)}}} is missing. Put it where its value goes.")
        return text

    return AfterValidator(check)


_Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,60}$")]
_QualitySetting = Annotated[int, Field(ge=0, le=255)]
_VBV_PLACEHOLDERS = ("peak", "buffer")


class _StrictModel(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, coerce_numbers_to_str=True
    )


class QualityParameterRange(_StrictModel):
    """The finest and the coarsest setting of the quality parameter that are worth trying."""

    finest: _QualitySetting
    coarsest: _QualitySetting

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if abs(self.finest - self.coarsest) < 8:
            raise InputError(
                "finest and coarsest are less than 8 apart. "
                "Give the quality parameter's whole useful range."
            )
        return self


class EncoderDescription(_StrictModel):
    """How to drive one of FFmpeg's encoders."""

    name: _Name
    encoder: _Name
    coding: Annotated[str, one_of("coding format", FORMATS, h264="h264", h265="hevc", avc="h264")]
    depth: Annotated[Literal[8, 10], BeforeValidator(lambda v: {"8": 8, "10": 10}.get(str(v), v))]
    knob: QualityParameterRange  # the file format's word for the quality parameter
    quality: Annotated[str, _template_validator("knob")]
    keyframes: Annotated[str, _template_validator("gop")]
    bitrate: Annotated[str, _template_validator("bitrate", optional=_VBV_PLACEHOLDERS)]
    presets: Mapping[_Name, _Name] = {"medium": "medium"}
    preset: Annotated[str, _template_validator("preset")] | None = None
    always: Annotated[str, _template_validator()] | None = None
    forced_keyframes: Annotated[str, _template_validator()] | None = None
    capped: (
        Annotated[str, _template_validator("knob", "bitrate", optional=_VBV_PLACEHOLDERS)] | None
    ) = None
    threads: Annotated[str, _template_validator("threads")] | None = None
    params_option: _Name | None = None
    pix_fmt: _Name | None = None
    device: Annotated[str, Field(pattern=r"^[a-z0-9_]+(:[\w/.-]+)?$")] | None = None
    chunks: bool = True
    tried: bool = True

    def codec(self) -> Codec:
        """Return the `Codec` that this description defines."""
        low, high = sorted((self.knob.finest, self.knob.coarsest))
        qps = range(low, high + 1)
        scale = QpScale.spanning(qps)
        modes = {"qp": self.quality, "crf": self.quality, "vbr": self.bitrate}
        if self.capped:
            modes["capped crf"] = self.capped
        filters = [Filter("format", f"pix_fmts={self.pix_fmt}")] if self.pix_fmt else []
        if self.device:
            filters.append(Filter("hwupload"))
        threads: Options = _parse_options(self.threads)
        return Codec(
            name=self.name,
            encoder=self.encoder,
            format=FORMATS[self.coding],
            depth=self.depth,
            qp_range=qps,
            default_qps=qps[:: -math.ceil(len(qps) / _MAX_QPS)][::-1],
            qp_scale=scale,
            presets=self.presets,
            options=_parse_options(self.always)
            | _parse_options(self.preset)
            | _parse_options(self.keyframes),
            rate_controls={
                mode: _parse_options(text.replace("{knob}", "{quality_parameter}"))
                for mode, text in modes.items()
            },
            crf_scale=CrfScale(
                low, high, scale.middle - X265_MIDDLE / scale.stretch, 1 / scale.stretch, step=1
            ),
            params_option=self.params_option,
            higher_is_finer=self.knob.finest > self.knob.coarsest,
            forced_keyframes=_parse_options(self.forced_keyframes),
            restarts_gop=False,  # a description does not say, so assume not
            stitchable={} if self.chunks else None,
            threads=threads,
            repeatable_threads={key: value.format(threads=1) for key, value in threads.items()},
            needs_program=True,
            device=self.device,
            input_filters=tuple(filters),
            is_untested=not self.tried,
        )


def normalise_encoder_name(name: str) -> str:
    """Return an encoder's name for comparison: in lower case, without `-`, `_` or `.`."""
    return re.sub(r"[-_.]", "", name.lower())


def _description_paths(folder: Path) -> dict[str, Path]:
    paths = sorted(path for suffix in _SUFFIXES for path in folder.glob(f"*{suffix}"))
    return {normalise_encoder_name(path.stem): path for path in paths}


def find_description(name: str) -> EncoderDescription | None:
    """Load the description that `name` gives as a path, or as an encoder's name.

    A name is looked up in ./encoders, then among the shipped descriptions. Returns None for an
    encoder in `CODECS`. Raises `InputError` if the description is missing or invalid.
    """
    if name in CODECS:
        return None
    if name.lower().endswith((*_SUFFIXES, ".json")):
        return _load(Path(name).expanduser())
    paths = _description_paths(SHIPPED) | _description_paths(_USER_FOLDER)
    if path := paths.get(normalise_encoder_name(name)):
        return _load(path)
    names = [*CODECS, *(path.stem for path in paths.values())]
    raise InputError(
        f"'{name:.60}' is not a known codec. {suggest(name, names)} "
        f"To use another FFmpeg encoder, describe it in {os.path.join(_USER_FOLDER, 'NAME.yaml')}, "
        "as docs/encoders.md shows."
    )


def _load(path: Path) -> EncoderDescription:
    document = read_yaml(path)
    if "candidates" in document.data and isinstance(document.data.get("encoder"), dict):
        document = Document(path, document.data["encoder"])  # a ladder file embeds a description
    check_format(document, "encoder description", DESCRIPTION_FORMAT, required=False)
    name = re.sub(r"[^\w.-]", "_", path.stem, flags=re.ASCII).strip("_.-") or "encoder"
    values: dict[str, Any] = {"encoder": name}
    if (parent := document.data.pop("extends", None)) is not None:
        shipped = _description_paths(SHIPPED)
        if (parent_path := shipped.get(normalise_encoder_name(str(parent)))) is None:
            remedy = suggest(str(parent), (each.stem for each in shipped.values()))
            raise document.error(("extends",), f"No such description is shipped. {remedy}")
        values = _load(parent_path).model_dump(exclude_none=True)
    for key in document.data.keys() - EncoderDescription.model_fields.keys():
        raise document.error(
            (key,), f"No such key. {suggest(key, EncoderDescription.model_fields)}"
        )
    values |= {"name": name, **document.data}
    try:
        return EncoderDescription.model_validate({k: v for k, v in values.items() if v is not None})
    except ValidationError as error:
        raise document.error(*first_validation_error(error)) from None

"""Encoders of an FFmpeg program, each from a short YAML file. docs/encoders.md has the format."""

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
from stadapt.files.document import Document, check_format, first_problem
from stadapt.files.yaml_io import read_yaml
from stadapt.source.description import Filter

DESCRIPTION_FORMAT = 1
SHIPPED = Path(__file__).parent / "encoders"
_USERS_FOLDER = Path("encoders")
_SUFFIXES = (".yaml", ".yml")
_MOST_QPS = 64  # on a curve; a finer knob is tried in steps
_KEY = re.compile(r"-([A-Za-z]\w*(?:-\w+)*)(?::v)?", re.ASCII)
_VALUE = re.compile(r"[\w.,:=+{}-]+", re.ASCII)  # so never a path


def _options(text: str | None) -> dict[str, str]:
    """From options as FFmpeg's command line has them."""
    words = (text or "").split()
    options = {}
    for flag, value in zip(words[::2], [*words[1::2], ""], strict=False):
        if not (key := _KEY.fullmatch(flag)) or not _VALUE.fullmatch(value):
            raise InputError(
                f"'{flag:.40} {value:.40}' is not an option and its value. Write them like -g 48."
            )
        options[key[1]] = value
    return options


def _template(*needed: str, optional: tuple[str, ...] = ()) -> AfterValidator:
    """Checks options that must have the `needed` blanks, and may have the `optional` ones."""

    def check(text: str) -> str:
        blanks = set()
        for value in _options(text).values():
            parts = list(string.Formatter().parse(value))
            blanks |= {f"{name}{spec}" for _, name, spec, _ in parts if name is not None}
        known = ", ".join(f"{{{name}}}" for name in (*needed, *optional))
        if unknown := blanks - {*needed, *optional}:
            remedy = f"Use {known}." if known else "Give a plain value."
            raise InputError(f"{{{min(unknown)}}} means nothing here. {remedy}")
        if missing := set(needed) - blanks:
            raise InputError(f"{{{min(missing)}}} is missing. Put it where its value goes.")
        return text

    return AfterValidator(check)


_Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,60}$")]
_Setting = Annotated[int, Field(ge=0, le=255)]
_RATES = ("peak", "buffer")


class _Part(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, coerce_numbers_to_str=True
    )


class QualityParameterRange(_Part):
    """The two ends of the settings that are worth trying."""

    finest: _Setting
    coarsest: _Setting

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if abs(self.finest - self.coarsest) < 8:
            raise InputError("The ends are under 8 apart. Give the knob's whole useful range.")
        return self


class EncoderDescription(_Part):
    """How to drive one of FFmpeg's encoders."""

    name: _Word
    encoder: _Word
    coding: Annotated[str, one_of("coding format", FORMATS, h264="h264", h265="hevc", avc="h264")]
    depth: Annotated[Literal[8, 10], BeforeValidator(lambda v: {"8": 8, "10": 10}.get(str(v), v))]
    knob: QualityParameterRange  # the file format's word for the quality parameter
    quality: Annotated[str, _template("knob")]
    keyframes: Annotated[str, _template("gop")]
    bitrate: Annotated[str, _template("bitrate", optional=_RATES)]
    presets: Mapping[_Word, _Word] = {"medium": "medium"}
    preset: Annotated[str, _template("preset")] | None = None
    always: Annotated[str, _template()] | None = None
    forced_keyframes: Annotated[str, _template()] | None = None
    capped: Annotated[str, _template("knob", "bitrate", optional=_RATES)] | None = None
    threads: Annotated[str, _template("threads")] | None = None
    params_option: _Word | None = None
    pix_fmt: _Word | None = None
    device: Annotated[str, Field(pattern=r"^[a-z0-9_]+(:[\w/.-]+)?$")] | None = None
    chunks: bool = True
    tried: bool = True

    def codec(self) -> Codec:
        """The encoder as the rest of the program takes it."""
        low, high = sorted((self.knob.finest, self.knob.coarsest))
        qps = range(low, high + 1)
        scale = QpScale.spanning(qps)
        modes = {"qp": self.quality, "crf": self.quality, "vbr": self.bitrate}
        if self.capped:
            modes["capped crf"] = self.capped
        filters = [Filter("format", f"pix_fmts={self.pix_fmt}")] if self.pix_fmt else []
        if self.device:
            filters.append(Filter("hwupload"))
        threads: Options = _options(self.threads)
        return Codec(
            name=self.name,
            encoder=self.encoder,
            format=FORMATS[self.coding],
            depth=self.depth,
            qp_range=qps,
            default_qps=qps[:: -math.ceil(len(qps) / _MOST_QPS)][::-1],
            qp_scale=scale,
            presets=self.presets,
            options=_options(self.always) | _options(self.preset) | _options(self.keyframes),
            rate_controls={
                mode: _options(text.replace("{knob}", "{quality_parameter}"))
                for mode, text in modes.items()
            },
            crf_scale=CrfScale(
                low, high, scale.middle - X265_MIDDLE / scale.stretch, 1 / scale.stretch, step=1
            ),
            params_option=self.params_option,
            higher_is_finer=self.knob.finest > self.knob.coarsest,
            forced_keyframes=_options(self.forced_keyframes),
            restarts_gop=False,  # it may, but nothing says so
            stitchable={} if self.chunks else None,
            threads=threads,
            repeatable_threads={key: value.format(threads=1) for key, value in threads.items()},
            needs_program=True,
            device=self.device,
            input_filters=tuple(filters),
            is_untested=not self.tried,
        )


def plain_name(name: str) -> str:
    """The form in which encoders' names are compared."""
    return re.sub(r"[-_.]", "", name.lower())


def _described_in(folder: Path) -> dict[str, Path]:
    paths = sorted(path for suffix in _SUFFIXES for path in folder.glob(f"*{suffix}"))
    return {plain_name(path.stem): path for path in paths}


def find_description(name: str) -> EncoderDescription | None:
    """From the file `name`; or by that name, in ./encoders or among the shipped ones.

    None for an encoder in `CODECS`. Raises `InputError` if there is none, or it is wrong.
    """
    if name in CODECS:
        return None
    if name.lower().endswith((*_SUFFIXES, ".json")):
        return _load(Path(name).expanduser())
    known = _described_in(SHIPPED) | _described_in(_USERS_FOLDER)
    if path := known.get(plain_name(name)):
        return _load(path)
    names = [*CODECS, *(path.stem for path in known.values())]
    raise InputError(
        f"'{name:.60}' is not a codec that has a description. {suggest(name, names)} "
        f"Another of FFmpeg's encoders needs one in {os.path.join(_USERS_FOLDER, 'NAME.yaml')}, "
        "as docs/encoders.md shows."
    )


def _load(path: Path) -> EncoderDescription:
    document = read_yaml(path)
    if "candidates" in document.data and isinstance(document.data.get("encoder"), dict):
        document = Document(path, document.data["encoder"])  # a ladder holds its encoder's
    check_format(document, "encoder description", DESCRIPTION_FORMAT, required=False)
    name = re.sub(r"[^\w.-]", "_", path.stem, flags=re.ASCII).strip("_.-") or "encoder"
    values: dict[str, Any] = {"encoder": name}
    if (parent := document.data.pop("extends", None)) is not None:
        shipped = _described_in(SHIPPED)
        if (parent_path := shipped.get(plain_name(str(parent)))) is None:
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
        raise document.error(*first_problem(error)) from None

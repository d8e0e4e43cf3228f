"""Layer the settings of a title: defaults, a built-in, its preset, then flags."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError, suggest
from stadapt.config.bundled import bundled
from stadapt.config.migration import migrate_settings
from stadapt.config.options import PlacementOptions
from stadapt.config.settings import (
    STREAM_ONLY_KEYS,
    SettingError,
    Settings,
    check_together,
    flag_of,
    keys_of,
    validate,
    validate_stream_keys,
)
from stadapt.encode.codecs import PRESET_NAMES
from stadapt.files.atomic import back_up, write_file
from stadapt.files.document import Document, check_format
from stadapt.files.paths import relative_path
from stadapt.files.yaml_io import dump_yaml, read_yaml
from stadapt.metrics.registry import model_for_saved_ladder
from stadapt.source.overrides import SourceOverrides
from stadapt.source.paths import title_from_path

PRESET_FORMAT = 1
_SUFFIXES = (".yaml", ".yml")
_LENGTH_KEYS = {"frames", "duration"}
_PLACEMENT_KEYS = keys_of(PlacementOptions)
FILE_KEYS = ("model", "compare", "codec", "audience")
_PATH_KEYS = (
    *FILE_KEYS,
    "keyframes_at",
    "subtitles",
)  # they are looked for beside the preset first


@dataclass(frozen=True)
class Resolved:
    """A title's settings, once every layer has been applied."""

    settings: Settings
    stream: dict[str, Any]  # what the presets give of `STREAM_ONLY_KEYS`
    presets: tuple[Path, ...]  # every file that was read
    notes: tuple[str, ...]


def resolve(source: Path, flags: Mapping[str, Any], preset: str | Path | None = None) -> Resolved:
    """Combine the defaults, the presets and `flags` into the settings of the title at `source`.

    If `preset` names a built-in, that lies under the title's own preset. If it names a file, that
    takes the place of the title's own.
    """
    built_in = bundled("presets")
    layers: list[Document] = []
    notes = []
    if preset is not None and str(preset).lower() in built_in and not os.path.isfile(preset):
        layers += _with_parents(built_in[str(preset).lower()])
        preset = None
    own = _title_preset(source) if preset is None else _named_preset(Path(preset))
    if own is not None:
        layers += _with_parents(own)
        notes += [f"Settings come from the preset {own.name}.", *layers[-1].notes]

    stream = {k: v for each in layers for k, v in each.data.items() if k in STREAM_ONLY_KEYS}
    values: dict[str, Any] = {}
    origins: dict[str, Document | None] = {}
    given = {key: value for key, value in flags.items() if value is not None}
    for document, layer in [*((each, _for_ladder(each.data)) for each in layers), (None, given)]:
        # Asking for automatic rungs overrides a lower layer's targets.
        if "targets" not in layer and any(layer.get(key) is not None for key in _PLACEMENT_KEYS):
            values.pop("targets", None)
        if layer.get("metric") and "model" not in layer:
            values.pop("model", None)
        if "encoder_params" in values.keys() - layer.keys() and _changes_codec(values, layer):
            del values["encoder_params"]
            notes.append(
                f"The preset's encoder_params were ignored for {layer['codec']}: they are for "
                "another codec."
            )
        if layer.keys() & _LENGTH_KEYS:
            values = {key: value for key, value in values.items() if key not in _LENGTH_KEYS}
        if "quality" in layer:  # a lower layer's floor may be by another metric
            values.pop("floor", None)
        values |= layer
        origins |= dict.fromkeys(layer, document)
    try:
        settings = validate(Settings, values)
        check_together(settings)
    except SettingError as error:
        origin = origins.get(str(error.place[0]))
        raise (origin.error(error.place, error.problem) if origin else error) from None
    placing = (key for key in _PLACEMENT_KEYS if values.get(key) is not None and key != "audience")
    if settings.targets and (
        overridden := [key for key in placing if origins[key] is origins["targets"]]
    ):
        notes.append(
            f"{flag_of(overridden[0])} places rungs automatically, so --targets overrides it."
        )
    return Resolved(settings, stream, tuple(layer.path for layer in layers), tuple(notes))


def _for_ladder(preset: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of a preset's first ladder."""
    settings = {key: value for key, value in preset.items() if key not in STREAM_ONLY_KEYS}
    return settings | ({"codec": preset["codec"][0]} if preset.get("codec") else {})


def _changes_codec(values: Mapping[str, Any], layer: Mapping[str, Any]) -> bool:
    before, after = (validate(Settings, {"codec": each.get("codec")}) for each in (values, layer))
    return "codec" in layer and before.codec != after.codec


def with_preset_layout(source: Path, overrides: SourceOverrides) -> SourceOverrides:
    """Add to `overrides` what the source's preset says of how the file is stored.

    The part of the file that its ladder uses is not taken over.
    """
    stored = resolve(source, {}).settings
    return replace(
        overrides,
        size=overrides.size or stored.size,
        fps=overrides.fps or stored.fps,
        pix_fmt=overrides.pix_fmt or stored.pix_fmt,
        scan=overrides.scan or stored.scan,
        colour=overrides.colour or stored.colour,
        range=overrides.range or stored.range,
    )


def _title_preset(source: Path) -> Path | None:
    for folder in (source.parent, Path("presets")):
        for suffix in _SUFFIXES:
            path = folder / f"{title_from_path(source)}{suffix}"
            if os.path.isfile(path) and path != source and not _is_ladder(path):
                return path
    return None


def _is_ladder(path: Path) -> bool:
    """Return whether the file is a ladder, which may have been saved under a preset's name."""
    return {"candidates", "source"} <= read_yaml(path).data.keys()


def _named_preset(name: Path) -> Path:
    for path in (name, *(Path("presets") / f"{name}{suffix}" for suffix in _SUFFIXES)):
        if os.path.isfile(path):
            return path
    if str(name).lower() in PRESET_NAMES or str(name).isdigit():
        raise InputError(
            f"--preset names saved settings. For the encoder's preset, give --speed {name}."
        )
    raise InputError(
        f"There is no preset file or built-in '{name}'. {suggest(str(name), bundled('presets'))}"
    )


def _with_parents(path: Path) -> list[Document]:
    document = read_yaml(path)
    check_format(document, "preset", PRESET_FORMAT, required=False)
    migrate_settings(document)
    if {"candidates", "source"} <= document.data.keys():  # a ladder serves as its own preset
        settings, metric = document.data.get("settings"), document.data.get("metric")
        has_description = "encoder" in document.data
        document.data = settings if isinstance(settings, dict) else {}
        document.data.setdefault("tuning", "none")  # a ladder states it, unless it had none
        if has_description:
            document.data["codec"] = path.name
        if isinstance(metric, dict) and metric.get("model") == "vstr":  # no longer the default
            document.data["model"] = model_for_saved_ladder(
                "vstr", str(document.data.get("model") or "vstr")
            )
        document.lines = {
            place[1:]: n for place, n in document.lines.items() if place[0] == "settings"
        }
    parent = document.data.pop("extends", None)
    if "ffmpeg" in document.data:  # a preset beside a source is read without being asked for
        raise document.error(("ffmpeg",), "A preset cannot name a program. Give it by --ffmpeg.")
    try:
        known = (*keys_of(Settings), *STREAM_ONLY_KEYS, "color")
        for key in (each for each in document.data if each not in known):
            raise SettingError((key,), f"No such option. {suggest(key, known)}")
        document.data = {k: v for k, v in document.data.items() if k not in STREAM_ONLY_KEYS} | (
            validate_stream_keys(document.data)
        )
        validate(Settings, _for_ladder(document.data))
    except SettingError as error:
        raise document.error(error.place, error.problem) from None
    document.data = _with_paths(document.data, partial(_beside, path.parent))
    if parent is None:
        return [document]
    built_in, name = bundled("presets"), str(parent).strip().lower()
    if name not in built_in:
        raise document.error(
            ("extends",), f"'{name:.40}' is not a built-in. {suggest(name, built_in)}"
        )
    return [*_with_parents(built_in[name]), document]


def _with_paths(values: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Return the settings, with `change` applied to each value that may name a file."""

    def changed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(changed, value))
        return change(value) if isinstance(value, str) else value

    return {key: changed(each) if key in _PATH_KEYS else each for key, each in values.items()}


def _names_file(folder: Path, item: str) -> bool:
    """Return whether an item is a path in `folder`. Subtitles have labels: film.srt:fr:forced."""
    return any(os.path.exists(folder / item.rsplit(":", labels)[0]) for labels in range(5)) and (
        "." in item or "/" in item or os.path.isfile(folder / item)
    )


def _beside(folder: Path, item: str) -> str:
    return str(folder / item) if _names_file(folder, item) else item


def preset_path(source: Path) -> Path:
    """Return where the next run on `source` will look for its preset."""
    return _title_preset(source) or Path("presets") / f"{title_from_path(source)}.yaml"


def save_preset(path: Path, settings: Settings, stream: Mapping[str, Any]) -> Path | None:
    """Write the settings that were given. Returns where a different earlier file was kept."""

    def from_preset(item: str) -> str:
        return relative_path(Path(item), path.parent) if _names_file(Path(), item) else item

    values = settings.stored(only_given=True)
    if len(codecs := stream.get("codec", ())) > 1 and codecs[0] == settings.codec:
        values["codec"] = codecs
    values = _with_paths({**stream, **values}, from_preset)
    text = dump_yaml({"format": PRESET_FORMAT, **values})
    backup = back_up(path) if path.exists() and path.read_bytes() != text.encode() else None
    write_file(path, text)
    return backup

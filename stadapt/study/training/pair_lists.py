"""List a subjective study's pairs of videos, from a manifest or from the ETRI-LIVE download."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.units import Size
from stadapt.config.options import SourceOptions
from stadapt.config.settings import SettingError, validate
from stadapt.files.table import column_key, read_table
from stadapt.source.overrides import SourceOverrides
from stadapt.study.ratings.columns import CONTENT, OPINION
from stadapt.study.ratings.etri import read_study

# Every file of the study is stored at this size and pixel format, whatever its name says.
_STUDY_LAYOUT = SourceOverrides(size=Size(3840, 2160), pix_fmt="yuv420p10le")
_LAYOUT_KEYS = ("size", "fps", "pix_fmt")


@dataclass(frozen=True)
class Entry:
    """A reference and a distorted video to score, with what is known of their raw formats."""

    where: str  # names the entry in error messages
    reference: Path
    distorted: Path
    overrides: SourceOverrides  # for the reference
    distorted_overrides: SourceOverrides
    cells: dict[str, object]  # copied into the feature table


def read_manifest(path: Path, overrides: SourceOverrides) -> tuple[list[Entry], list[str]]:
    """Return the pairs that a CSV file lists, and notes on reading it.

    Paths are relative to the file. Columns such as `reference_size` describe raw video files.
    """
    table = read_table(path)
    files = table.require("reference", "ref"), table.require("distorted", "dis", "video")
    opinion = table.require(*OPINION)
    table.texts(table.require(*CONTENT))
    scores = table.numbers(opinion)
    references, distorted = (
        table.parsed(column, lambda cell: _resolve_path(path, cell)) for column in files
    )
    entries = []
    for row, cells in enumerate(table.rows):
        row_cells: dict[str, object] = dict(zip(table.header, cells, strict=True))
        side_overrides = []
        for side in ("reference", "distorted"):
            given = {
                key: row_cells[column] or None
                for key in _LAYOUT_KEYS
                if (column := table.find(f"{side}_{key}"))
            }
            try:
                side_overrides.append(validate(SourceOptions, given).overrides())
            except SettingError as error:
                raise table.error(row, f"{side}_{error.place[0]}", error.problem) from None
        merged = replace(
            overrides, **{k: v for k in _LAYOUT_KEYS if (v := getattr(side_overrides[0], k))}
        )
        row_cells.pop("", None)
        entries.append(
            Entry(
                f"{path}, row {table.lines[row]}",
                references[row],
                distorted[row],
                merged,
                side_overrides[1],
                row_cells | {opinion: float(scores[row])},
            )
        )
    return entries, table.notes


def _resolve_path(manifest: Path, cell: str) -> Path:
    path = manifest.parent / Path(cell).expanduser()
    return path if path.exists() else manifest.parent / cell.replace("\\", "/")


def study_entries(
    scores: Path, originals: Path, distorted: Path, overrides: SourceOverrides
) -> tuple[list[Entry], list[str]]:
    """Return an entry for each ETRI-LIVE video that has been downloaded, and any notes."""
    study = read_study(scores)
    distorted_paths = {path.stem.lower(): path for path in sorted(distorted.rglob("*.yuv"))}
    videos = {name.lower() for name in study.names}
    sources = [path for path in sorted(originals.rglob("*.yuv")) if path.stem.lower() not in videos]
    entries = []
    for row, name in enumerate(study.names):
        if name.lower() not in distorted_paths:
            continue
        content = str(study.content[row])
        matches = [path for path in sources if column_key(content) in column_key(path.stem)]
        if len(matches) != 1:
            raise InputError(
                f"{len(matches)} files in {originals} have {content} in their name. "
                "Keep exactly one there: the original."
            )
        layout = SourceOverrides(
            overrides.size or _STUDY_LAYOUT.size,
            Fraction(study.source_fps[row]),
            overrides.pix_fmt or _STUDY_LAYOUT.pix_fmt,
        )
        cells: dict[str, object] = {
            "video": name,
            "content": content,
            "dmos": float(study.dmos[row]),
        }
        cells |= {
            key: int(getattr(study, key)[row])
            for key in ("height", "fps", "source_fps", "qp", "bitrate", "level")
        }
        entries.append(
            Entry(
                name,
                matches[0],
                distorted_paths[name.lower()],
                replace(layout, frames=overrides.frames),
                layout,
                cells,
            )
        )
    if not entries:
        raise InputError(
            f"{distorted} holds none of the study's videos, as .yuv files. Check --distorted."
        )
    notes = []
    if missing_count := len(study.names) - len(entries):
        notes.append(
            f"{missing_count} of the study's videos are not in {distorted} and are left out."
        )
    return entries, notes

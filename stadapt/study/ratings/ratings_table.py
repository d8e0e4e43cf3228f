"""Read raw ratings, with a row per rating or with a row per video and a column per subject."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.files.table import read_table
from stadapt.study.ratings.columns import CONTENT
from stadapt.study.ratings.opinions import Codes, Ratings

_TRUE, _FALSE = {"1", "1.0", "true", "yes", "y", "x"}, {"0", "0.0", "false", "no", "n"}
_SUBJECT = ("subject", "viewer", "observer", "participant", "user", "subject_id")
_SCORE = ("score", "rating", "vote")


def _index_names(names: Sequence[str]) -> tuple[list[str], Codes]:
    """Return the distinct names in order of appearance, and each name's index among them."""
    indices = {name: index for index, name in enumerate(dict.fromkeys(names))}
    return list(indices), np.array([indices[name] for name in names])


def _parse_flag(cell: str) -> bool:
    if cell.lower() not in _TRUE | _FALSE:
        raise InputError(f"'{cell}' is neither yes nor no. Write 1 or 0.")
    return cell.lower() in _TRUE


def read_ratings(path: Path) -> tuple[Ratings, list[str]]:
    """Read a CSV file in either layout, and return its ratings and notes on what was left out."""
    table = read_table(path)
    count, notes = len(table.rows), list(table.notes)
    video = table.require("video", "video_name", "stimulus", "file")
    content, session = table.find(*CONTENT), table.find("session")
    reference = table.find("is_reference", "reference", "hidden_reference", "is_ref")
    flags = table.parsed(reference, _parse_flag, empty=False) if reference else [False] * count
    if any(flags):
        content = table.require(*CONTENT)

    if table.find(*_SUBJECT, *_SCORE):
        rows, names = np.arange(count), table.texts(table.require(*_SUBJECT))
        scores = table.numbers(table.require(*_SCORE), gaps=True)
    else:
        subject_columns = [
            name for name in table.header if name not in ("", video, content, session, reference)
        ]
        if len(subject_columns) < 2:
            table.require(*_SUBJECT)
        notes.append(
            f"With no subject column, the {len(subject_columns)} columns from "
            f"{subject_columns[0]} on count as subjects."
        )
        rows = np.tile(np.arange(count), len(subject_columns))
        names = np.repeat(subject_columns, count).tolist()
        scores = np.concatenate([table.numbers(name, gaps=True) for name in subject_columns])
    rated = ~np.isnan(scores)
    if not rated.any():
        raise InputError(f"{path} has no ratings. Fill in its scores.")
    if not rated.all():
        notes.append(
            f"{(~rated).sum()} ratings are empty and were left out (first: "
            f"row {table.lines[rows[~rated][0]]})."
        )

    videos, video_codes = _index_names(table.texts(video))
    video_details: dict[int, tuple[str, bool]] = {}
    for row, details in enumerate(
        zip(table.texts(content) if content else [""] * count, flags, strict=True)
    ):
        if video_details.setdefault(video_codes[row], details) != details:
            raise table.error(
                row,
                video,
                "An earlier row gives this video a different content or reference flag. "
                "Make them agree.",
            )
    subjects, subject_codes = _index_names(names)
    sessions = _index_names(table.texts(session))[1] if session else np.zeros(count, np.int64)
    ratings = Ratings(
        subjects,
        videos,
        [name for name, _ in video_details.values()],
        np.array([flag for _, flag in video_details.values()]),
        subject_codes[rated],
        video_codes[rows][rated],
        sessions[rows][rated],
        scores[rated],
    )
    triples = np.column_stack([ratings.subject, ratings.video, ratings.session])
    if repeats := len(triples) - len(np.unique(triples, axis=0)):
        notes.append(
            f"{repeats} ratings repeat a subject, video and session; repeats were averaged."
        )
    return ratings, notes

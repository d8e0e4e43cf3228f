"""Read raw ratings: a row for each rating, or a row a video and a column a subject."""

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


def _coded(names: Sequence[str]) -> tuple[list[str], Codes]:
    places = {name: place for place, name in enumerate(dict.fromkeys(names))}
    return list(places), np.array([places[name] for name in names])


def _flag(cell: str) -> bool:
    if cell.lower() not in _TRUE | _FALSE:
        raise InputError(f"'{cell}' is neither yes nor no. Write 1 or 0.")
    return cell.lower() in _TRUE


def read_ratings(path: Path) -> tuple[Ratings, list[str]]:
    """Read a CSV file of ratings in either shape. Returns them, and notes on what was left out."""
    table = read_table(path)
    count, notes = len(table.rows), list(table.notes)
    video = table.need("video", "video_name", "stimulus", "file")
    content, session = table.find(*CONTENT), table.find("session")
    reference = table.find("is_reference", "reference", "hidden_reference", "is_ref")
    flags = table.parsed(reference, _flag, empty=False) if reference else [False] * count
    if any(flags):
        content = table.need(*CONTENT)

    if table.find(*_SUBJECT, *_SCORE):
        rows, names = np.arange(count), table.texts(table.need(*_SUBJECT))
        scores = table.numbers(table.need(*_SCORE), gaps=True)
    else:
        wide = [
            name for name in table.header if name not in ("", video, content, session, reference)
        ]
        if len(wide) < 2:
            table.need(*_SUBJECT)
        notes.append(
            f"With no subject column, the {len(wide)} columns from {wide[0]} on count as subjects."
        )
        rows, names = np.tile(np.arange(count), len(wide)), np.repeat(wide, count).tolist()
        scores = np.concatenate([table.numbers(name, gaps=True) for name in wide])
    rated = ~np.isnan(scores)
    if not rated.any():
        raise InputError(f"{path} holds no rating. Fill in its scores.")
    if not rated.all():
        notes.append(
            f"{(~rated).sum()} ratings are empty and were left out (first: "
            f"row {table.lines[rows[~rated][0]]})."
        )

    videos, video_codes = _coded(table.texts(video))
    facts: dict[int, tuple[str, bool]] = {}
    for row, fact in enumerate(
        zip(table.texts(content) if content else [""] * count, flags, strict=True)
    ):
        if facts.setdefault(video_codes[row], fact) != fact:
            raise table.error(
                row,
                video,
                "An earlier row gives this video another content or reference flag. "
                "Make them agree.",
            )
    subjects, subject_codes = _coded(names)
    sessions = _coded(table.texts(session))[1] if session else np.zeros(count, np.int64)
    ratings = Ratings(
        subjects,
        videos,
        [name for name, _ in facts.values()],
        np.array([flag for _, flag in facts.values()]),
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

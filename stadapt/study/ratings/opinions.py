"""From raw ratings to MOS and DMOS: equations 1 to 11 of the ETRI-LIVE study."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from stadapt.basics.errors import InputError

Array = NDArray[np.float64]
Codes = NDArray[np.int64]


@dataclass(frozen=True)
class Ratings:
    """One entry for each rating. Subjects and videos are places in their lists of names."""

    subjects: list[str]
    videos: list[str]
    contents: list[str]  # of each video
    is_reference: NDArray[np.bool_]  # of each video
    subject: Codes
    video: Codes
    session: Codes
    score: Array


@dataclass(frozen=True)
class Opinions:
    """For each video; NaN where nobody's rating counts."""

    mean: Array
    deviation: Array
    interval: Array  # half the width, at 95%
    viewers: Codes
    rejected: list[str]
    split_half: dict[str, float] | None
    notes: list[str]


def differences(ratings: Ratings) -> tuple[Ratings, list[str]]:
    """Equation 1, against the same subject's rating of the hidden reference in that session."""
    hidden = ratings.is_reference[ratings.video]
    contents = np.array(ratings.contents)[ratings.video].tolist()
    keys = list(zip(ratings.subject.tolist(), ratings.session.tolist(), contents, strict=True))
    references: dict[tuple[int, int, str], list[float]] = {}
    for row in np.flatnonzero(hidden):
        references.setdefault(keys[row], []).append(ratings.score[row])
    baseline = np.array([np.mean(references.get(key, np.nan)) for key in keys])
    kept, notes = ~hidden & ~np.isnan(baseline), []
    if len(orphans := np.flatnonzero(np.isnan(baseline))):
        subject, _, content = keys[orphans[0]]
        notes.append(
            f"{len(orphans)} ratings count for MOS only, as their subject rated no reference of "
            f"that content in that session (first: subject {ratings.subjects[subject]}, {content})."
        )
    parts = {name: getattr(ratings, name)[kept] for name in ("subject", "video", "session")}
    return replace(ratings, score=(baseline - ratings.score)[kept], **parts), notes


def z_scores(ratings: Ratings) -> tuple[Array, list[str]]:
    """Equations 2 to 4, for each subject and session."""
    sitting = ratings.subject * (ratings.session.max() + 1) + ratings.session
    scores, notes = np.full(len(sitting), np.nan), []
    for each in np.unique(sitting):
        values = ratings.score[rows := sitting == each]
        if np.ptp(values) > 0:
            scores[rows] = stats.zscore(values, ddof=1)
        else:
            name = ratings.subjects[ratings.subject[rows][0]]
            notes.append(
                f"Subject {name} gave one score throughout a session, which has no z-scores and is "
                "left out."
            )
    return scores, notes


def _by_video_and_subject(ratings: Ratings, values: Array) -> np.ma.MaskedArray:
    """Repeated ratings are averaged."""
    shape, known = (len(ratings.videos), len(ratings.subjects)), ~np.isnan(values)
    places = np.ravel_multi_index((ratings.video[known], ratings.subject[known]), shape)
    totals, counts = (
        np.bincount(places, w, shape[0] * shape[1]).reshape(shape) for w in (values[known], None)
    )
    return np.ma.MaskedArray(totals / np.maximum(counts, 1), counts == 0)


def outliers(matrix: np.ma.MaskedArray) -> NDArray[np.bool_]:
    """Equations 5 to 10. Equation 9 divides by the videos rated, as ITU-R BT.500 does."""
    errors = matrix - matrix.mean(axis=1, keepdims=True)
    kurtosis = (errors**4).mean(axis=1) / (errors**2).mean(axis=1) ** 2
    reach = np.where(((kurtosis >= 2) & (kurtosis <= 4)).filled(False), 2, np.sqrt(20))
    deviation = matrix.std(axis=1, ddof=1).filled(0)
    bound = np.where(deviation > 1e-9, reach * deviation, np.inf)[
        :, None
    ]  # nobody strays from unanimity
    above, below = ((sign * errors >= bound).filled(False).sum(axis=0) for sign in (1, -1))
    strays = above + below
    return np.asarray(
        (strays > 0.05 * matrix.count(axis=0)) & (np.abs(above - below) < 0.3 * strays)
    )


def split_half(matrix: np.ma.MaskedArray, repeats: int = 1000) -> dict[str, float] | None:
    """The SRCC between the means of two random halves of the subjects."""
    rng, half, found = np.random.default_rng(0), matrix.shape[1] // 2, []
    values, rated = matrix.filled(0), ~np.ma.getmaskarray(matrix)
    for _ in range(repeats if half else 0):
        groups = rng.permutation(matrix.shape[1])[: 2 * half].reshape(2, half)
        counts = rated[:, groups].sum(axis=2)
        both = counts.all(axis=1)
        means = values[:, groups].sum(axis=2)[both] / counts[both]
        if len(means) > 2 and np.ptp(means, axis=0).all():
            found.append(np.corrcoef(stats.rankdata(means, axis=0).T)[0, 1])
    if not found:
        return None
    return {"median": float(np.median(found)), "min": float(min(found)), "max": float(max(found))}


def opinions(ratings: Ratings, *, z_scored: bool = True, rejection: bool = True) -> Opinions:
    """Each video's mean score. z-scores and the rejection of subjects can each be left out."""
    values, notes = z_scores(ratings) if z_scored else (ratings.score, [])
    if np.isnan(values).all():
        raise InputError("No subject's ratings vary, so there are no z-scores. Give --no-z-scores.")
    matrix = _by_video_and_subject(ratings, values)
    rejected = outliers(matrix) if rejection else np.zeros(len(ratings.subjects), bool)
    if rejected.all():
        rejected[:] = False
        notes.append("Every subject meets the rule for rejection, so none was rejected.")
    matrix = matrix[:, ~rejected]
    if z_scored:
        matrix = 100 * (matrix + 3) / 6  # equation 11
    viewers, deviation = matrix.count(axis=1), matrix.std(axis=1, ddof=1).filled(np.nan)
    return Opinions(
        matrix.mean(axis=1).filled(np.nan),
        deviation,
        stats.t.ppf(0.975, np.maximum(viewers - 1, 1))
        * deviation
        / np.sqrt(np.maximum(viewers, 1)),
        viewers,
        [name for name, out in zip(ratings.subjects, rejected, strict=True) if out],
        split_half(matrix),
        notes,
    )

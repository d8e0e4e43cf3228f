"""Turn raw ratings into MOS and DMOS, by equations 1 to 11 of the ETRI-LIVE study."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from stadapt.basics.errors import InputError

Array = NDArray[np.float64]
Codes = NDArray[np.int64]


@dataclass(frozen=True)
class Ratings:
    """The raw ratings of a subjective study.

    `subject`, `video`, `session` and `score` have one entry per rating. `subject` and `video` are
    indices into `subjects` and `videos`.
    """

    subjects: list[str]
    videos: list[str]
    contents: list[str]  # one per video
    is_reference: NDArray[np.bool_]  # one per video
    subject: Codes
    video: Codes
    session: Codes
    score: Array


@dataclass(frozen=True)
class Opinions:
    """The mean opinion scores. Each array has one entry per video, and NaN if no rating counts."""

    mean: Array
    deviation: Array
    interval: Array  # half the width of the 95% confidence interval
    viewers: Codes
    rejected: list[str]
    split_half: dict[str, float] | None
    notes: list[str]


def differences(ratings: Ratings) -> tuple[Ratings, list[str]]:
    """Return the difference scores (equation 1), and notes on the ratings that have none.

    Each rating is subtracted from the same subject's rating of the hidden reference in that
    session.
    """
    hidden = ratings.is_reference[ratings.video]
    contents = np.array(ratings.contents)[ratings.video].tolist()
    keys = list(zip(ratings.subject.tolist(), ratings.session.tolist(), contents, strict=True))
    references: dict[tuple[int, int, str], list[float]] = {}
    for row in np.flatnonzero(hidden):
        references.setdefault(keys[row], []).append(ratings.score[row])
    baseline = np.array([np.mean(references.get(key, np.nan)) for key in keys])
    keep, notes = ~hidden & ~np.isnan(baseline), []
    if len(unmatched := np.flatnonzero(np.isnan(baseline))):
        subject, _, content = keys[unmatched[0]]
        notes.append(
            f"{len(unmatched)} ratings count for MOS only, as their subject rated no reference of "
            f"that content in that session (first: subject {ratings.subjects[subject]}, {content})."
        )
    kept_fields = {name: getattr(ratings, name)[keep] for name in ("subject", "video", "session")}
    return replace(ratings, score=(baseline - ratings.score)[keep], **kept_fields), notes


def z_scores(ratings: Ratings) -> tuple[Array, list[str]]:
    """Return the z-scores within each subject's session (equations 2 to 4), and any notes."""
    subject_session = ratings.subject * (ratings.session.max() + 1) + ratings.session
    scores, notes = np.full(len(subject_session), np.nan), []
    for each in np.unique(subject_session):
        values = ratings.score[rows := subject_session == each]
        if np.ptp(values) > 0:
            scores[rows] = stats.zscore(values, ddof=1)
        else:
            name = ratings.subjects[ratings.subject[rows][0]]
            notes.append(
                f"Subject {name} gave one score throughout a session, which has no z-scores and is "
                "left out."
            )
    return scores, notes


def _score_matrix(ratings: Ratings, values: Array) -> np.ma.MaskedArray:
    """Return the values as a matrix of videos by subjects. Repeated ratings are averaged."""
    shape, valid = (len(ratings.videos), len(ratings.subjects)), ~np.isnan(values)
    flat_indices = np.ravel_multi_index((ratings.video[valid], ratings.subject[valid]), shape)
    totals, counts = (
        np.bincount(flat_indices, w, shape[0] * shape[1]).reshape(shape)
        for w in (values[valid], None)
    )
    return np.ma.MaskedArray(totals / np.maximum(counts, 1), counts == 0)


def outliers(matrix: np.ma.MaskedArray) -> NDArray[np.bool_]:
    """Return the mask of the subjects to reject as outliers (equations 5 to 10).

    Equation 9 divides by the number of videos that the subject rated, as ITU-R BT.500 does.
    """
    errors = matrix - matrix.mean(axis=1, keepdims=True)
    kurtosis = (errors**4).mean(axis=1) / (errors**2).mean(axis=1) ** 2
    max_deviations = np.where(((kurtosis >= 2) & (kurtosis <= 4)).filled(False), 2, np.sqrt(20))
    deviation = matrix.std(axis=1, ddof=1).filled(0)
    # Where all subjects agree on a video, none of its ratings is an outlier.
    bound = np.where(deviation > 1e-9, max_deviations * deviation, np.inf)[:, None]
    above, below = ((sign * errors >= bound).filled(False).sum(axis=0) for sign in (1, -1))
    outlier_count = above + below
    return np.asarray(
        (outlier_count > 0.05 * matrix.count(axis=0))
        & (np.abs(above - below) < 0.3 * outlier_count)
    )


def split_half(matrix: np.ma.MaskedArray, repeats: int = 1000) -> dict[str, float] | None:
    """Return the split-half consistency, or None if there are too few ratings to measure it.

    That is the SRCC between the mean scores of two random halves of the subjects. The result holds
    its median, minimum and maximum over `repeats` splits.
    """
    rng, half, correlations = np.random.default_rng(0), matrix.shape[1] // 2, []
    values, rated = matrix.filled(0), ~np.ma.getmaskarray(matrix)
    for _ in range(repeats if half else 0):
        groups = rng.permutation(matrix.shape[1])[: 2 * half].reshape(2, half)
        counts = rated[:, groups].sum(axis=2)
        rated_by_both = counts.all(axis=1)
        means = values[:, groups].sum(axis=2)[rated_by_both] / counts[rated_by_both]
        if len(means) > 2 and np.ptp(means, axis=0).all():
            correlations.append(np.corrcoef(stats.rankdata(means, axis=0).T)[0, 1])
    if not correlations:
        return None
    return {
        "median": float(np.median(correlations)),
        "min": float(min(correlations)),
        "max": float(max(correlations)),
    }


def opinions(ratings: Ratings, *, z_scored: bool = True, rejection: bool = True) -> Opinions:
    """Return each video's mean score. z-scoring and subject rejection can each be turned off."""
    values, notes = z_scores(ratings) if z_scored else (ratings.score, [])
    if np.isnan(values).all():
        raise InputError("No subject's ratings vary, so there are no z-scores. Give --no-z-scores.")
    matrix = _score_matrix(ratings, values)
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
        [name for name, is_rejected in zip(ratings.subjects, rejected, strict=True) if is_rejected],
        split_half(matrix),
        notes,
    )

"""Fit `vstr-v2` to pictures that viewers rated, published score tables and the anchor's labels.

Viewers' scores and model-labelled scores are fitted together, but always reported separately.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.stats import spearmanr

from stadapt.basics.errors import InputError
from stadapt.metrics.interface import ReducedReference
from stadapt.metrics.vstr.model import Columns, Curve, Labels, Model, Term, ValidRange
from stadapt.metrics.vstr.version2 import SPATIAL_FEATURES, V2_FEATURES, VstrV2
from stadapt.run.cache import Cache
from stadapt.study.calibration.anchor_fit import SOURCE_LABEL_BOUNDS, figures
from stadapt.study.calibration.feature_table import CalibrationTable
from stadapt.study.calibration.motion_fit import (
    HalfRatePairs,
    find_half_rate_pairs,
    fit_motion,
    read_rate_costs,
)
from stadapt.study.calibration.rated_pictures import RatedPictures, measure_pictures
from stadapt.study.ratings.etri import CREDIT, read_study
from stadapt.study.training.splits import leave_one_content_out
from stadapt.study.training.svr import rounded

Array = NDArray[np.float64]

EXTRACTOR = ReducedReference(VstrV2(with_v1=False))
# The weight of an error of one MOS, in the anchor's DMOS. The rated frames weigh less because
# they show only three contents, at half their size.
_STILL_WEIGHT, _FRAME_WEIGHT = 60, 25
# No table has viewers' scores for these distortions, so their weights are not fitted. They are
# set so that a greyscale copy of ordinary footage is graded "fair".
_ADDED_TERMS = (
    Term(feature="colour_error", weight=0.03, power=1),
    Term(feature="level_error", weight=0.01, power=1),
)
_MIN_MOS_BY_GRADE = {"excellent": 4.5, "good": 3.5, "fair": 2.5, "poor": 1.5, "bad": 1.0}
# From this score up, viewers could hardly tell a rated video from the best one of its content.
_GOOD_ENOUGH_SCORE = 80
_DESCRIPTION = (
    "Fitted to viewers' scores of stills (TU Ilmenau's image quality test) and of videos' frames "
    "(AVT-VQDB-UHD-1), to the cost of lower frame rates in BVI-HFR and in "
    f"{CREDIT}, and to encodes that an SVR fitted to that study labelled from their settings. "
    "No viewer saw those encodes."
)


@dataclass(frozen=True)
class Evidence:
    """Everything that the model is fitted to."""

    encodes: CalibrationTable  # model-labelled
    stills: RatedPictures
    frames: RatedPictures
    halvings: HalfRatePairs
    rate_costs: Array


def gather_evidence(encodes: CalibrationTable, folder: Path, cache: Cache) -> Evidence:
    """Read and measure the viewers' data in `folder`, to go with the table of `encodes`."""
    if missing := set(V2_FEATURES) - encodes.columns.keys():
        raise InputError(
            f"The table lacks {min(missing)}, which vstr needs. Calibrate from the clips again."
        )
    halvings = find_half_rate_pairs(read_study(folder / "etri-live"))
    rate_costs = read_rate_costs(folder / "bvi-hfr" / "BVI-HFR-MOS.csv")
    stills, frames = (
        measure_pictures(folder / name, EXTRACTOR, cache)
        for name in ("rated-stills", "rated-frames")
    )
    if stills.reference_mos is None:
        raise InputError(f"The index of {folder / 'rated-stills'} needs a column reference_mos.")
    return Evidence(encodes, stills, frames, halvings, rate_costs)


@dataclass(frozen=True)
class _PictureFit:
    curve: Curve
    source_label: float  # the mean label that the anchor would give the unencoded sources
    mos_power: float  # the MOS is 1 + (the source's MOS - 1) * (score / 100) ** mos_power


def _fit_pictures(evidence: Evidence) -> _PictureFit:
    """Fit the curve that scores picture quality, without the cost of lost motion.

    Half-rate encodes are left out, because the anchor's labels for them ignore the amount of
    motion.
    """
    table, stills, frames = evidence.encodes, evidence.stills, evidence.frames
    table = table[table.columns["fps"] == table.columns["source_fps"]]
    assert stills.reference_mos is not None
    source_mos, heights = stills.reference_mos, table.columns["source_height"] / 2160
    clip = np.unique(table.clip, return_inverse=True)[1]
    scales = np.array([table.columns[name].mean() for name in SPATIAL_FEATURES])

    def residuals(parameters: Array) -> Array:
        *weights, power, source_label, height_power, mos_power, frame_span, frame_power = parameters

        def score_fraction(features: Columns) -> Array:
            total = (
                np.column_stack([features[name] for name in SPATIAL_FEATURES]) / scales @ weights
            )
            return np.asarray(np.exp(-((total + 1e-12) ** power)))

        # The study's references were 2160p, so a smaller source starts with a lower label.
        errors = source_label * heights**height_power * score_fraction(table.columns) - table.labels
        # Halve each clip's mean error, because a ladder compares only encodes of one clip.
        errors -= (np.bincount(clip, errors) / np.bincount(clip))[clip] / 2
        still_mos = 1 + (source_mos - 1) * score_fraction(stills.features) ** mos_power
        # The frames get their own fitted mapping to MOS, so that only their order matters.
        frame_mos = 1 + frame_span * score_fraction(frames.features) ** frame_power
        return np.concatenate(
            [
                errors,
                _STILL_WEIGHT * (still_mos - stills.mos),
                _FRAME_WEIGHT * (frame_mos - frames.mos),
            ]
        )

    count = len(SPATIAL_FEATURES)
    # Each parameter's initial value, lower bound and upper bound, in the order unpacked above.
    unknowns: list[tuple[float, ...]] = [(0.5 / count, 0, 9)] * count
    unknowns += [(1, 0.5, 3), (77, *SOURCE_LABEL_BOUNDS), (0.05, 0, 0.3), (1, 0.2, 5)]
    unknowns += [(3.5, 1, 9), (0.5, 0.05, 5)]
    start, lower_bounds, upper_bounds = np.transpose(unknowns)
    best = least_squares(residuals, start, bounds=(lower_bounds, upper_bounds), x_scale="jac").x
    power, source_label, height_power, mos_power = rounded(best[count : count + 4])
    terms = tuple(
        Term(feature=name, weight=weight, power=1)
        for name, weight in zip(SPATIAL_FEATURES, rounded(best[:count] / scales), strict=True)
    )
    curve = Curve(terms=terms, power=power, added=_ADDED_TERMS)
    return _PictureFit(curve, float(source_label * np.mean(heights**height_power)), mos_power)


def fit_model(evidence: Evidence) -> Model:
    """Fit the model to all of the evidence."""
    pictures, table = _fit_pictures(evidence), evidence.encodes
    # Use one clip per content. The original's name sorts before its grainy or cropped variants.
    first_clips = [min(table.clip[table.content == each]) for each in np.unique(table.content)]
    speeds = np.array([table.columns["motion_speed"][table.clip == c].mean() for c in first_clips])

    def mos_to_score(mos: float) -> float:
        """Return the score for a MOS, with the source at 5 as in ITU-T P.910's hidden reference."""
        return round(float(100 * ((mos - 1) / 4) ** (1 / pictures.mos_power)))

    return Model(
        name="vstr-v2",
        metric="vstr",
        analysis=VstrV2().identity,
        labels=Labels(origin="viewers and model-labelled", description=_DESCRIPTION),
        training={
            "clips": sorted(set(table.clip.tolist())),
            "encodes": len(table.labels),
            "rated_stills": len(evidence.stills.mos),
            "rated_frames": len(evidence.frames.mos),
            "points_per_dmos": rounded(np.array([100 / pictures.source_label]))[0],
        },
        valid_range=ValidRange(
            min_height=evidence.stills.heights.min(),
            max_height=table.columns["source_height"].max(),
            min_fps=15,  # the range of BVI-HFR
            max_fps=120,
        ),
        curve=pictures.curve,
        motion=fit_motion(evidence.halvings, evidence.rate_costs, speeds, pictures.source_label),
        pooling="seconds",
        grades={grade: mos_to_score(mos) for grade, mos in _MIN_MOS_BY_GRADE.items()},
        good_enough=_GOOD_ENOUGH_SCORE,
    )


def held_out_encodes(evidence: Evidence) -> Array:
    """Return each encode's score from a model that was fitted without its content."""
    table = evidence.encodes
    predicted = np.empty(len(table.labels))
    for test in leave_one_content_out(table.content):
        model = fit_model(replace(evidence, encodes=table[~test]))
        predicted[test] = model.predict(table[test].columns)
    return predicted


def viewer_statistics(evidence: Evidence) -> dict[str, float]:
    """Return pooled SRCCs against viewers' scores, with each content left out in turn."""
    stills, frames = evidence.stills, evidence.frames
    assert stills.reference_mos is not None
    still_scores, frame_scores = np.empty(len(stills.mos)), np.empty(len(frames.mos))
    for test in leave_one_content_out(stills.content):
        model = fit_model(replace(evidence, stills=stills[~test]))
        still_scores[test] = model.predict(stills[test].features)
    for test in leave_one_content_out(frames.content):
        model = fit_model(replace(evidence, frames=frames[~test]))
        frame_scores[test] = model.predict(frames[test].features)
    pairs = {
        "viewers_stills_srcc": (still_scores, stills.mos),
        "viewers_stills_dmos_srcc": (still_scores, stills.mos - stills.reference_mos),
        "viewers_frames_srcc": (frame_scores, frames.mos),
    }
    return {name: round(float(spearmanr(*pair).statistic), 3) for name, pair in pairs.items()}


def calibrate_with_viewers(evidence: Evidence, *, validate: bool = True) -> Model:
    """Fit the model. With `validate`, also record its statistics with each content left out."""
    model = fit_model(evidence)
    if not validate:
        return model
    points_per_dmos = model.training["points_per_dmos"]
    label_statistics = figures(evidence.encodes, held_out_encodes(evidence), points_per_dmos)
    return model.model_copy(update={"validation": label_statistics | viewer_statistics(evidence)})

"""Fit `vstr-v2`: to pictures that viewers rated, to their tables, and to the anchor's labels.

Viewers' scores and model-labelled ones share the fit, but are kept apart in every figure.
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
from stadapt.metrics.vstr.version2 import OWN_FEATURES, SPATIAL_FEATURES, VstrV2
from stadapt.run.cache import Cache
from stadapt.study.calibration.anchor_fit import SOURCE_LABEL_BOUNDS, figures
from stadapt.study.calibration.feature_table import CalibrationTable
from stadapt.study.calibration.motion_fit import Halvings, fit_motion, halvings_in, read_rate_costs
from stadapt.study.calibration.rated_pictures import RatedPictures, measure_pictures
from stadapt.study.ratings.etri import CREDIT, read_study
from stadapt.study.training.splits import each_left_out
from stadapt.study.training.svr import rounded

Array = NDArray[np.float64]

EXTRACTOR = ReducedReference(VstrV2(with_v1=False))
# What an error of one MOS counts for, in the anchor's DMOS. The frames count for less because
# they show only three contents, at half their size.
_STILL_WEIGHT, _FRAME_WEIGHT = 60, 25
# No table has viewers' scores for these faults, so their weights are set and not fitted: a grey
# copy of ordinary footage comes out as fair.
_ADDED_TERMS = (
    Term(feature="colour_error", weight=0.03, power=1),
    Term(feature="level_error", weight=0.01, power=1),
)
_GRADES = {"excellent": 4.5, "good": 3.5, "fair": 2.5, "poor": 1.5, "bad": 1.0}  # from this MOS up
_GOOD_ENOUGH = (
    80  # from here up, viewers hardly told the rated videos from the best of their content
)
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
    halvings: Halvings
    rate_costs: Array


def gather_evidence(encodes: CalibrationTable, folder: Path, cache: Cache) -> Evidence:
    """Read and measure the viewers' data in `folder`, to go with the table of `encodes`."""
    if missing := set(OWN_FEATURES) - encodes.columns.keys():
        raise InputError(
            f"The table lacks {min(missing)}, which vstr needs. Calibrate from the clips again."
        )
    halvings = halvings_in(read_study(folder / "etri-live"))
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
    source_label: float  # what the anchor would give the encodes' sources themselves, on average
    mos_power: float  # the MOS is 1 + (the source's MOS - 1) * (score / 100) ** mos_power


def _fit_pictures(evidence: Evidence) -> _PictureFit:
    """Half-rate encodes are left out, as the anchor's labels for them are blind to motion."""
    table, stills, frames = evidence.encodes, evidence.stills, evidence.frames
    table = table[table.columns["fps"] == table.columns["source_fps"]]
    assert stills.reference_mos is not None
    source_mos, heights = stills.reference_mos, table.columns["source_height"] / 2160
    clip = np.unique(table.clip, return_inverse=True)[1]
    scales = np.array([table.columns[name].mean() for name in SPATIAL_FEATURES])

    def residuals(guess: Array) -> Array:
        *weights, power, source_label, height_power, mos_power, frame_span, frame_power = guess

        def share(features: Columns) -> Array:
            total = (
                np.column_stack([features[name] for name in SPATIAL_FEATURES]) / scales @ weights
            )
            return np.asarray(np.exp(-((total + 1e-12) ** power)))

        # The study's viewers compared with 2160p, and a smaller source is short of that already.
        errors = source_label * heights**height_power * share(table.columns) - table.labels
        # A ladder compares encodes of one clip, so an error common to the clip counts for half.
        errors -= (np.bincount(clip, errors) / np.bincount(clip))[clip] / 2
        still_mos = 1 + (source_mos - 1) * share(stills.features) ** mos_power
        # The frames get a free curve of their own, so that only their order matters.
        frame_mos = 1 + frame_span * share(frames.features) ** frame_power
        return np.concatenate(
            [
                errors,
                _STILL_WEIGHT * (still_mos - stills.mos),
                _FRAME_WEIGHT * (frame_mos - frames.mos),
            ]
        )

    count = len(SPATIAL_FEATURES)
    # For each unknown, in the order above: its start, and its lowest and highest value.
    unknowns: list[tuple[float, ...]] = [(0.5 / count, 0, 9)] * count
    unknowns += [(1, 0.5, 3), (77, *SOURCE_LABEL_BOUNDS), (0.05, 0, 0.3), (1, 0.2, 5)]
    unknowns += [(3.5, 1, 9), (0.5, 0.05, 5)]
    start, lowest, highest = np.transpose(unknowns)
    best = least_squares(residuals, start, bounds=(lowest, highest), x_scale="jac").x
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
    # A variant with grain or a crop is not another content, and has the later name.
    first_clips = [min(table.clip[table.content == each]) for each in np.unique(table.content)]
    speeds = np.array([table.columns["motion_speed"][table.clip == c].mean() for c in first_clips])

    def score_at(mos: float) -> float:
        """With the source at 5, as in ITU-T P.910's scores against a hidden reference."""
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
        grades={word: score_at(mos) for word, mos in _GRADES.items()},
        good_enough=_GOOD_ENOUGH,
    )


def held_out_encodes(evidence: Evidence) -> Array:
    """Each encode's score by a model that never saw its content."""
    table = evidence.encodes
    predicted = np.empty(len(table.labels))
    for test in each_left_out(table.content):
        model = fit_model(replace(evidence, encodes=table[~test]))
        predicted[test] = model.predict(table[test].columns)
    return predicted


def viewer_figures(evidence: Evidence) -> dict[str, float]:
    """Pooled SRCCs against viewers' scores, with each content left out of the fit in turn."""
    stills, frames = evidence.stills, evidence.frames
    assert stills.reference_mos is not None
    of_stills, of_frames = np.empty(len(stills.mos)), np.empty(len(frames.mos))
    for test in each_left_out(stills.content):
        model = fit_model(replace(evidence, stills=stills[~test]))
        of_stills[test] = model.predict(stills[test].features)
    for test in each_left_out(frames.content):
        model = fit_model(replace(evidence, frames=frames[~test]))
        of_frames[test] = model.predict(frames[test].features)
    pairs = {
        "viewers_stills_srcc": (of_stills, stills.mos),
        "viewers_stills_dmos_srcc": (of_stills, stills.mos - stills.reference_mos),
        "viewers_frames_srcc": (of_frames, frames.mos),
    }
    return {name: round(float(spearmanr(*pair).statistic), 3) for name, pair in pairs.items()}


def calibrate_with_viewers(evidence: Evidence, *, validate: bool = True) -> Model:
    """Fit the model. With `validate`, it also carries its figures with each content left out."""
    model = fit_model(evidence)
    if not validate:
        return model
    points_per_dmos = model.training["points_per_dmos"]
    labelled = figures(evidence.encodes, held_out_encodes(evidence), points_per_dmos)
    return model.model_copy(update={"validation": labelled | viewer_figures(evidence)})

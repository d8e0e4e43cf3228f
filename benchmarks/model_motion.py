"""Check on real clips that the model tells lost frames from damage, and charges as viewers do.

Exits with 1 if a property fails. Each clip gives its first 36 frames, at 1080p or less.
"""

import sys
from fractions import Fraction

import numpy as np

from common import clip_rates, data_folder, open_clip, print_table
from stadapt.decision.search.candidates import fit_to_height, nominal_height
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides
from trials import METRIC, Trials, coded, rounded, scaled, scorer, scores_of

FRAMES = 36
SPARE_QP, POOR_QP = 18, 37
# These took no part in the design or the fit.
SET_ASIDE = {"meridian-2160p60.mp4": None, "tango-2160p-hq.266": Fraction(60)}
COLOURFUL = ("basketball", "bbb", "cactus", "daffodil", "tango")


def with_odd_frames(frames, spoil):
    return [spoil(frame) if index % 2 else frame for index, frame in enumerate(frames)]


def black(frame):
    return tuple(np.full_like(p, level) for p, level in zip(frame, (64, 512, 512), strict=True))


def with_contrast(frame, gain):
    return (np.rint(512 + gain * (frame[0] - 512.0)).clip(0, 1023).astype(np.uint16), *frame[1:])


class Motion(Trials):
    def trials(self):
        (source,) = self.clips
        frames = scaled(
            read_frames(source), fit_to_height(source.size, min(nominal_height(source.size), 1080))
        )
        against = scorer(frames, source.fps)
        yield "QP 42", against(coded(frames, 42))
        yield "odd black", against(with_odd_frames(frames, black))
        yield "odd flipped", against(with_odd_frames(frames, lambda f: tuple(p[::-1] for p in f)))
        for step in (2, 3, 4):
            yield f"1/{step}", against(frames[::step], step)
        for quality, qp in (("good", SPARE_QP), ("poor", POOR_QP)):
            yield f"{quality} full", against(whole := coded(frames, qp))
            yield f"{quality} half", against(coded(frames[::2], qp), 2)
        for fps in (24, 60):
            yield f"as {fps}", scorer(frames, fps)(whole)
        yield "from 120", scorer(frames, 120)(frames[::4], 4)
        yield "from 60", scorer(frames[::2], 60)(frames[::4], 2)
        yield "frozen", scorer([frames[0]] * 12, source.fps)([frames[0]] * 3, 4)
        yield "grey", against([(frame[0], *black(frame)[1:]) for frame in frames])
        yield "contrast", against([with_contrast(frame, 1.05) for frame in frames])


def summary(name, score):
    per_dmos = METRIC.model.training["points_per_dmos"]
    row = {
        "clip": name,
        **{key: score[key] for key in ("QP 42", "odd black", "odd flipped", "1/2", "1/3", "1/4")},
        **{
            f"halving {quality}, DMOS": (score[f"{quality} full"] - score[f"{quality} half"])
            / per_dmos
            for quality in ("good", "poor")
        },
        "poor full": score["poor full"],
        "120 or 60": abs(score["from 60"] - score["from 120"]),
        "24 or 60": abs(score["as 24"] - score["as 60"]),
        **{key: score[key] for key in ("frozen", "grey", "contrast")},
    }
    steps = -np.diff([100, score["1/2"], score["1/3"], score["1/4"]])
    checks = {
        "ruined frames beat QP 42": max(row["odd black"], row["odd flipped"]) < row["QP 42"],
        "cost does not rise smoothly": all(steps >= 0) and all(steps <= 1.5 * steps[0] + 0.01),
        "the master's rate matters": row["120 or 60"] < 4,
        "a frozen picture loses": row["frozen"] == 100,
        "the rate moves the score": row["24 or 60"] < 2,
        "grey goes unseen": not name.startswith(COLOURFUL) or row["grey"] < 80,
    }
    return row, [f"{name}: {fault}" for fault, holds in checks.items() if not holds]


def spread_faults(rows):
    good, poor = (np.array([row[f"halving {q}, DMOS"] for row in rows]) for q in ("good", "poor"))
    print(
        f"Halving 50 or 60 fps costs {good.min():.1f} to {good.max():.1f} DMOS, {good.mean():.1f} "
        f"on average, and {poor.mean():.1f} at QP {POOR_QP}."
    )
    checks = {
        "The costs are not spread as viewers' are": good.min() < 1 and good.max() >= 7,
        "The mean cost is not viewers'": 3 <= good.mean() <= 6,
        "Poor pictures do not hide about half": 0.35 <= poor.mean() / good.mean() <= 0.65,
    }
    return [fault for fault, holds in checks.items() if not holds]


def main() -> None:
    clips = [open_clip(name, FRAMES) for name, fps in clip_rates().items() if fps and fps >= 50]
    for name, fps in SET_ASIDE.items():
        source = open_source(data_folder() / "more-clips" / name, SourceOverrides(fps=fps))
        clips.append(source.window(0, min(FRAMES, source.frames)))
    scores = scores_of([Motion((clip,)) for clip in clips])
    results = [summary(c.path.stem, score) for c, score in zip(clips, scores, strict=True)]
    print_table(list(results[0][0]), [rounded(row) for row, _ in results])
    fitted = [
        row
        for clip, (row, _) in zip(clips, results, strict=True)
        if clip.fps <= 60 and clip.path.name not in SET_ASIDE
    ]
    faults = [fault for _, each in results for fault in each] + spread_faults(fitted)
    print("\n".join(faults) or "Every property holds.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()

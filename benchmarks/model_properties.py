"""Check on every clip, or on those named, that the shipped model behaves as a quality score must.

Exits with 1 if a property fails. Features are cached, so a refitted model is checked in seconds.
"""

import sys

import numpy as np

from common import clip_rates, open_clip, print_table
from stadapt.basics.units import Size
from stadapt.decision.search.candidates import fit_to_height, nominal_height
from stadapt.source.frames.reader import read_frames
from trials import METRIC, Trials, coded, rounded, scaled, scorer, scores_of, size_of

FRAMES = 10
SPARE_QP = 10
NATIVE_QPS = (SPARE_QP, 18, 26, 34, 42, 51)
SMALL_QPS = range(10, 52)
RISE_TOLERANCE = 0.25
CLEARLY = METRIC.model.margin
# Sharp at their own size. Of the 2160p clips, daffodil and tango hold nothing that 1080p does not.
DETAILED = ("bqterrace", "cactus", "parkpath", "palawan", "screen-pdf", "bay", "bbb")


def shrunk(frames, factor):
    return scaled(frames, Size(*(2 * round(side / factor / 2) for side in size_of(frames))))


def eight_bit(frames):
    return [(((frame[0] + 2) >> 2).clip(0, 255).astype(np.uint8),) for frame in frames]


class Properties(Trials):
    def trials(self):
        source, other = self.sources
        size, fps = source.size, source.fps
        longer = scaled(read_frames(source), size)
        frames = longer[:FRAMES]
        against = scorer(frames, fps)
        for qp in NATIVE_QPS:
            encoded = coded(frames, qp)
            yield f"native {qp}", against(encoded)
            if qp in (18, 34):
                yield f"8-bit {qp}", scorer(eight_bit(frames), fps)(eight_bit(encoded))
        small = scaled(frames, fit_to_height(size, 540))
        for qp in SMALL_QPS:
            yield f"540p {qp}", against(coded(small[::2], qp), 2)

        luma, rng = frames[0][0], np.random.default_rng(0)
        grain = rng.normal(0, 160, (2, *luma.shape)).astype(np.float32)
        yield "identical", against(frames)
        yield "black", against([(np.full_like(luma, 64),)] * FRAMES)
        yield "flat", against([(np.full_like(luma, 512),)] * FRAMES)
        yield "frozen", against([frames[0]] * FRAMES)
        yield (
            "very noisy",
            against(
                [
                    ((f[0] + np.roll(grain[n % 2], 7 * n)).clip(0, 1023).astype(np.uint16),)
                    for n, f in enumerate(frames)
                ]
            ),
        )
        yield "unrelated", against(scaled(read_frames(other), size))

        for height in sorted({270, 540, nominal_height(size)}):
            sharp = scaled(frames, fit_to_height(size, height))
            blurred = scaled(shrunk(sharp, 4), size_of(sharp))
            for kind, reference in (("sharp", sharp), ("blurred", blurred)):
                judge = scorer(reference, fps)
                yield f"{kind} {height} whole", judge(coded(reference, SPARE_QP))
                yield f"{kind} {height} halved", judge(coded(shrunk(reference, 2), SPARE_QP))

        moving = scaled(longer, fit_to_height(size, 540))
        for kind, reference, rate in (
            ("still", [moving[0]] * FRAMES, fps),
            ("own", moving[:FRAMES], fps),
            ("slow", moving[::2], fps / 2),
        ):
            judge = scorer(reference, rate)
            for step in (1, 2):
                yield f"{kind} rate {step}", judge(coded(reference[::step], SPARE_QP), step)


def summary(name, score):
    native = [score[f"native {qp}"] for qp in NATIVE_QPS]
    small = [score[f"540p {qp}"] for qp in SMALL_QPS]
    heights = [key.split()[1] for key in score if key.startswith("sharp") and key.endswith("whole")]
    sharp, blurred = (
        [score[f"{kind} {h} whole"] - score[f"{kind} {h} halved"] for h in heights]
        for kind in ("sharp", "blurred")
    )
    row = {
        "clip": name,
        "QP 10": native[0],
        "QP 51": native[-1],
        "rise": max(
            float((curve - np.minimum.accumulate(curve)).max())
            for curve in map(np.array, (native, small))
        ),
        **{
            key: score[key]
            for key in ("identical", "black", "flat", "frozen", "very noisy", "unrelated")
        },
        **{f"halving {name}": sharp[n] for name, n in (("270p", 0), ("its own size", -1))},
        **{
            f"halving {name}, blurred": blurred[n]
            for name, n in (("270p", 0), ("its own size", -1))
        },
        **{
            f"half rate, {kind}": score[f"{kind} rate 1"] - score[f"{kind} rate 2"]
            for kind in ("still", "own", "slow")
        },
        "8 bits": max(abs(score[f"8-bit {qp}"] - score[f"native {qp}"]) for qp in (18, 34)),
    }
    checks = {
        "the score rises with QP": row["rise"] <= RISE_TOLERANCE,
        "an identical copy is not 100": row["identical"] == 100,
        "a score is out of range": all(0 <= value <= 100 for value in score.values()),
        "a wrong picture beats QP 34": max(
            row[k] for k in ("black", "flat", "very noisy", "unrelated")
        )
        < score["native 34"],
        "a smaller picture costs nothing": min(sharp) > 0,
        "a blurred copy loses as much": not name.startswith(DETAILED)
        or all(b < s / 2 for s, b in zip(sharp, blurred, strict=True)),
        "half rate costs a still picture": abs(row["half rate, still"]) < 0.5,
        "half rate is cheap for sport": not name.startswith("basketball")
        or row["half rate, own"] > CLEARLY,
        "a slower source loses less": row["half rate, slow"] > row["half rate, own"]
        or row["half rate, own"] < 0.5,
        "bit depth moves the score": row["8 bits"] <= 1,
    }
    return row, [f"{name}: {fault}" for fault, holds in checks.items() if not holds]


def main() -> None:
    names, jobs = sys.argv[1:] or list(clip_rates()), []
    for name in names:
        unrelated = open_clip("cups" if name.startswith("dog") else "dog", FRAMES)
        jobs.append(Properties((open_clip(name, 2 * FRAMES), unrelated)))
    results = [
        summary(name.split(".")[0], scores)
        for name, scores in zip(names, scores_of(jobs), strict=True)
    ]
    print_table(list(results[0][0]), [rounded(row) for row, _ in results])
    faults = [fault for _, each in results for fault in each]
    print("\n".join(faults) or "Every property holds.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()

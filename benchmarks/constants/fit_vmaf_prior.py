"""How well do the proxies foretell a chunk's VMAF? Prints the prior's error in steps of CRF.

    python -m benchmarks.constants.fit_vmaf_prior FOLDER [--metric vmaf]

With `vstr`, it also fits the three constants of decision/allocation/vmaf_prior.py anew.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.shared.common import print_table
from benchmarks.shared.real_titles import TUNING_NAMES, piece
from stadapt.config.settings import Settings
from stadapt.decision.allocation.chunking import plan_chunks, segment_frames
from stadapt.decision.allocation.vmaf_prior import terms
from stadapt.decision.rungs.rung import QualityGoal
from stadapt.encode.codecs import X264, X265
from stadapt.encode.spec import Crf, EncodeSpec
from stadapt.ladder.quality_goal import goal_metric
from stadapt.measure.analysis.source_analysis import analyse
from stadapt.measure.clip import identify_source
from stadapt.measure.encodes import Encode
from stadapt.measure.measure_job import measure
from stadapt.metrics.registry import get_metric
from stadapt.run.workers import open_workers
from stadapt.source.opening import open_source
from stadapt.title.video.goal import score_prior

FITTED = [*((name, 360) for name in TUNING_NAMES), ("sintel", 720), ("tears-of-steel", 720)]
FITTED += [("tears-of-steel", 720, True)]  # hardly scaled, so it keeps the noise of an upload
HELD_OUT = [("caminandes", 360)]
CRF, FRAME_STEP = 27, 7
MOST_TELLING_SCORE = 99  # over this, a score hardly moves with the CRF


def observations(path: Path, metric, workers) -> np.ndarray:
    """A row for every second chunk and each encoder: the truth, the prior, and its terms."""
    title = workers.wait(
        analyse(workers.wait(identify_source(open_source(path), workers)), workers, metric)
    )
    source, gop = title.clip.source, 2 * round(title.clip.source.fps)
    chunks = plan_chunks(
        source.frames, title.analysis.cuts, gop, 1, segment_frames(source.fps, gop)
    )
    proxies = title.proxies.by_chunk(chunks)
    vmaf = goal_metric(QualityGoal("vmaf", 95, 88, FRAME_STEP), metric, source)
    rows = []
    for encoder in (X264, X265):
        prior = score_prior(vmaf, proxies, metric, source, encoder)
        codec = replace(encoder, is_tuned=True).for_title(title.analysis)
        spec = EncodeSpec(codec, "medium", source.size, source.fps, Crf(CRF), gop, is_chunk=True)
        encodes = [Encode(title.clip.window(c.start, c.frames), spec) for c in chunks[::2]]
        for index, measured in enumerate(workers.wait(measure(encodes, [vmaf.extractor], workers))):
            chunk, score = 2 * index, vmaf.quality(measured.stretches[vmaf.extractor.identity])
            if score < MOST_TELLING_SCORE and proxies.picture_shares[chunk] > 0.5:
                truth = CRF + prior.linearise(score, chunk)
                features = *terms(proxies, source.size.height)[chunk], encoder is X264
                rows.append([truth, prior.crfs_at_zero[chunk], *features])
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).absolute())
    parser.add_argument("--metric", choices=("vstr", "vmaf"), default="vstr")
    options = parser.parse_args()
    metric = get_metric(options.metric).score_only()
    with open_workers(Settings(cache_dir=options.folder / "cache")) as workers:
        seen = {
            title: observations(piece(title[0], options.folder, *title[1:]), metric, workers)
            for title in (*FITTED, *HELD_OUT)
        }
    errors = {title: rows[:, 0] - rows[:, 1] for title, rows in seen.items()}
    rows = [
        [*title[:2], f"{each.mean():+.1f}", f"{each.std():.1f}"] for title, each in errors.items()
    ]
    print_table(["Title", "Height", "Mean error", "Its spread among chunks"], rows)
    if options.metric == "vstr":
        truth, _, *features = np.vstack([seen[title] for title in FITTED]).T
        fit = np.linalg.lstsq(np.transpose(features), truth)[0]
        print("The weights, and then x264's offset:", fit.round(1))


if __name__ == "__main__":
    main()

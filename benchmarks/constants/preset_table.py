"""Make calibration/presets.csv: the calibration's encodes at `medium`, each beside its scout.

Those at `medium` come from calibration/features.csv, so only the scouts are encoded.
"""

from benchmarks.shared.common import REPOSITORY, data_folder
from stadapt.config.settings import Settings
from stadapt.encode.codecs import X265
from stadapt.files.table import format_table
from stadapt.measure.clip import identify_source
from stadapt.measure.encodes import probe_encode
from stadapt.measure.measure_job import measure
from stadapt.measure.staging import remove_staged_frames
from stadapt.metrics.registry import get_metric
from stadapt.run.workers import open_workers
from stadapt.study.calibration.feature_table import load_table
from stadapt.study.calibration.footage import find_footage, study_candidates

FOLDER = REPOSITORY / "calibration"
HEADER = "clip size fps qp bitrate vstr scout_bitrate scout_vstr".split()


def main() -> None:
    metric, table = get_metric("vstr").score_only(), load_table(FOLDER / "features.csv")
    keys = zip(table.clip, *(table.columns[name] for name in ("height", "fps", "qp")), strict=True)
    values = zip(table.columns["bitrate"], metric.model.predict(table.columns), strict=True)
    at_medium, rows = dict(zip(keys, values, strict=True)), []
    with open_workers(Settings()) as workers:
        for footage in find_footage(data_folder() / "clips", FOLDER / "clips.csv")[0]:
            clip, grid = (
                workers.wait(identify_source(footage.source, workers)),
                study_candidates(footage.source),
            )
            probes = [probe_encode(clip, each, X265, X265.scout_preset) for each in grid]
            scouts = workers.wait(measure(probes, [metric.extractor], workers))
            remove_staged_frames(clip, workers)
            for ((size, fps), qp), scout in zip(grid, scouts, strict=True):
                bitrate, score = at_medium[footage.name, size.height, fps, qp]
                scout_score = metric.quality(scout.stretches[metric.extractor.identity])
                both = round(bitrate), round(score, 3), round(scout.bitrate), round(scout_score, 3)
                rows.append([footage.name, str(size), str(fps), qp, *both])
    (FOLDER / "presets.csv").write_text(format_table(HEADER, rows))


if __name__ == "__main__":
    main()

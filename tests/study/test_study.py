import csv
import json
import types
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats
from sureal.dataset_reader import RawDatasetReader
from sureal.subjective_model import MosModel

import stadapt
from clips import QUICK, clip_frames, noisy, save_raw, save_y4m, ten_bit
from measuring import coded
from stadapt.basics.units import Size
from stadapt.files.table import format_table, read_table
from stadapt.study.training.agreement import agreement, f_test, rank_sum_test
from stadapt.study.training.regret import choices_on_curves, regret_in_groups
from stadapt.study.training.splits import folds, random_splits


def write(path, header, rows):
    Path(path).write_text(format_table(header.split(), rows))
    return path


def level(hull, bitrate):
    return np.interp(bitrate, [p["bitrate"] for p in hull], [p["quality"] for p in hull])


def test_hulls_of_the_study_show_its_figures_11_and_12(cli, data):
    found = cli("hull", data / "etri-live", "--json").json
    assert len(found["contents"]) == 15
    assert sum(len(each["candidates"]) for each in found["contents"].values()) == 437
    for bitrate in (1.4e6, 2e6, 3e6):
        assert level(found["hull"], bitrate) > level(found["spatial_hull"], bitrate) + 1
    assert found["hull"][0]["ci95"] > 0
    football = cli(
        "hull", data / "etri-live" / "ETRI-LIVE_videoInfo.csv", "--content", "football", "--json"
    ).json
    assert football["hull"] == found["contents"]["Football"]["hull"]
    assert [point["fps"] for point in football["hull"][-2:]] == [60, 60]


@pytest.mark.quick
def test_hull_of_any_table(cli):
    curves = [("1080p", 60, 1.0), ("720p", 60, 0.8), ("720p", 30, 0.4)]
    rows = [
        (name, size, fps, cost * 1000 * 2**n, 70 - 20 * n**0.8 + shift, n)
        for name, shift in (("a", 0), ("b", 2))
        for size, fps, cost in curves
        for n in range(3)
    ]
    path = write("points.csv", "Content Resolution FPS kbps DMOS level", rows)
    found = cli("hull", path, "--targets", "500k,1M", "--json").json
    assert found["bd_rate"] == pytest.approx({"spatial": -20, "temporal": -50, "total": -60})
    assert [(rung["bitrate"], rung["quality"]) for rung in found["rungs"]] == [
        (400_000, 29),
        (800_000, 49),
    ]
    assert found["hull"][0]["ci95"] == pytest.approx(
        12.706, abs=1e-3
    )  # t(1) times a standard error of 1
    shown = cli("hull", path).out
    assert "50.0% less bitrate" in shown
    assert max(map(len, shown.splitlines())) <= 80
    cli("hull", write("bad.csv", "size mos", [("720p", 3)])).refused("no column bitrate")


def sureal_says(matrix, **options):
    dataset = types.SimpleNamespace(
        ref_videos=[{"content_id": 0, "content_name": "all", "path": "reference"}],
        dis_videos=[
            {"content_id": 0, "asset_id": n, "path": str(n), "os": list(row)}
            for n, row in enumerate(matrix)
        ],
    )
    result = MosModel(RawDatasetReader(dataset)).run_modeling(**options)
    rejected = np.flatnonzero(result.get("observer_rejected", []))
    return np.array(result["quality_scores"]), [str(n + 1) for n in rejected]


def check_against_sureal(cli, path, *, rejection):
    rows = list(csv.DictReader(Path(path).read_text().splitlines()))
    videos = {row["video"]: row for row in rows}
    matrix = np.array(
        [[float(row["score"]) for row in rows if row["video"] == video] for video in videos]
    )
    hidden = np.array([row["is_reference"] == "1" for row in videos.values()])
    references = {row["content"]: matrix[n] for n, row in enumerate(videos.values()) if hidden[n]}
    differences = (np.array([references[row["content"]] for row in videos.values()]) - matrix)[
        ~hidden
    ]

    found = cli("study", "opinions", path, "--json", *["--no-rejection"] * (not rejection)).json
    for kind, ratings in (("mos", matrix), ("dmos", differences)):
        scores, rejected = sureal_says(ratings, zscore_mode=True, subject_rejection=rejection)
        assert found["rejected"][kind] == rejected
        assert [v[kind] for v in found["videos"] if v[kind] is not None] == pytest.approx(
            100 * (scores + 3) / 6
        )
    plain = cli("study", "opinions", path, "--no-z-scores", "--no-rejection", "--json").json
    assert [v["mos"] for v in plain["videos"]] == pytest.approx(sureal_says(matrix)[0], abs=1e-6)
    return found


@pytest.mark.filterwarnings("ignore::RuntimeWarning:sureal")
def test_opinions_agree_with_sureal_on_netflixs_ratings(cli, data):
    found = check_against_sureal(cli, data / "nflx-ratings" / "ratings.csv", rejection=True)
    assert found["rejected"]["mos"] == ["27", "28", "29", "30"]  # as the data set marks them
    assert 0.9 < found["split_half_srcc"]["dmos"]["median"] < 1


def test_opinions_agree_with_sureal_and_reject_an_erratic_subject(cli):
    rng = np.random.default_rng(1)
    truth = [90 if n % 10 == 0 else rng.uniform(20, 80) for n in range(120)]
    rows = [
        (
            subject,
            f"v{n}",
            f"c{n // 10}",
            int(n % 10 == 0),
            quality + rng.normal(0, 15 if subject == 24 else 6),
        )
        for n, quality in enumerate(truth)
        for subject in range(1, 25)
    ]
    path = write("r.csv", "subject video content is_reference score", rows)
    # sureal's deviation divides by N where equation 8 and BT.500 divide by N - 1, so on a
    # borderline subject the two differ. Here the truth is known instead.
    check_against_sureal(cli, path, rejection=False)
    assert cli("study", "opinions", path, "--json").json["rejected"] == {
        "mos": ["24"],
        "dmos": ["24"],
    }


def test_references_and_z_scores_go_by_session(cli):
    sessions = [(1, 90, {"a": 80, "b": 70, "c": 60}), (2, 40, {"d": 35, "e": 20, "f": 5})]
    rows = [
        ("ann", n, video, "x", int(video == "ref"), score)
        for n, top, rated in sessions
        for video, score in {"ref": top, **rated}.items()
    ]
    run = cli(
        "study",
        "opinions",
        write(
            "r.csv",
            "subject session video content is_reference score",
            [*rows, ("ann", 1, "g", "x", 0, "")],
        ),
        "--json",
    )
    assert [video["dmos"] for video in run.json["videos"][1:7]] == pytest.approx(
        [100 / 3, 50, 200 / 3] * 2
    )
    assert "1 ratings are empty" in run.err


@pytest.mark.quick
def test_ratings_with_a_column_for_each_subject(cli):
    run = cli(
        "study",
        "opinions",
        write("r.csv", "video s1 s2", [("a", 1, 2), ("b", 4, 5)]),
        "--no-z-scores",
    )
    assert [row["mos"] for row in csv.DictReader(run.out.splitlines())] == ["1.5", "4.5"]


def test_vmaf_on_avt_has_the_published_correlations(cli, data):
    found = cli(
        "study", "evaluate", data / "avt-vqdb-uhd-1", "--metric", "vmaf", "--splits", "5", "--json"
    ).json
    assert [round(each["metrics"]["vmaf_score"]["srcc"], 3) for each in found.values()] == [
        0.850,
        0.930,
        0.909,
        0.811,
    ]


def test_plcc_and_rmse_match_a_plain_logistic_fit():
    rng = np.random.default_rng(0)
    x = rng.uniform(20, 50, 200)
    y = 1 + 4 / (1 + np.exp(-(x - 38) / 2)) + rng.normal(0, 0.3, 200)

    def logistic(x, low, high, middle, width):
        return low + (high - low) / (1 + np.exp(-(x - middle) / width))

    fitted = logistic(x, *optimize.curve_fit(logistic, x, y, (1, 5, 35, 3))[0])
    found = agreement(x, y)
    assert (found["plcc"], found["rmse"]) == pytest.approx(
        (stats.pearsonr(fitted, y)[0], np.std(fitted - y)), rel=1e-5
    )


@pytest.mark.quick
def test_significance_symbols():
    noise = np.random.default_rng(0).normal(size=61)
    # The 97.5% point of F(60, 60) is 1.667.
    assert [f_test(noise, noise * np.sqrt(ratio)) for ratio in (1.68, 1.65, 1 / 1.68)] == [
        "1",
        "-",
        "0",
    ]
    assert [rank_sum_test(list(noise + shift), list(noise)) for shift in (1, 0, -1)] == [
        "1",
        "-",
        "0",
    ]


@pytest.mark.quick
def test_regret():
    assert regret_in_groups("aabbc", np.array([5, 3, 1, 2, 9.0]), np.array([0, 1, 0, 1, 0.0])) == 1
    bitrate, truth = np.array([1, 4, 1, 4.0]), np.array([10, 20, 13, 17.0])
    found = list(choices_on_curves("cccc", "ffhh", bitrate, truth, np.array([1, 1, 0, 0.0])))
    assert [each.regret for each in found] == pytest.approx([3, 2, 1, 0, 0, 0, 0])


@pytest.mark.quick
def test_splits_keep_contents_whole():
    content = np.repeat([f"c{n}" for n in range(15)], 4)
    for test in [*random_splits(content, 20), *folds(content, 5)]:
        assert len(set(content[test])) == 3
        assert not set(content[test]) & set(content[~test])


def test_from_a_manifest_to_a_ladder_by_ones_own_model(cli):
    Path("videos").mkdir()
    rows = []
    for seed in range(4):
        frames = clip_frames(128, 72, 8, seed=seed)
        save_y4m(f"videos/{seed}.y4m", frames)
        for qp, step in [(qp, step) for qp in (22, 34, 46) for step in (1, 2)]:
            save_y4m(f"videos/{seed}-{qp}-{step}.y4m", coded(frames, qp, step=step), 60 // step)
            rows.append(
                (
                    f"{seed}.y4m",
                    f"{seed}-{qp}-{step}.y4m",
                    f"c{seed}",
                    6.9 - qp / 9 - step / 4,
                    60 // step,
                    qp,
                )
            )
    manifest = write("videos/manifest.csv", "Reference Distorted Content Score fps level", rows)

    command = ("study", "features", manifest, "--metric", "vstr-2022,psnr", "--jobs", "1")
    assert "24 pairs scored" in cli(*command).err
    table = Path("features.csv").read_text()
    assert "0 pairs scored, 24 reused" in cli(*command).err
    assert Path("features.csv").read_text() == table

    trained = cli("study", "train", "features.csv", "-o", "mine.json", "--json")
    assert trained.json["validation"]["pooled_srcc"] > 0.8
    assert "1 to 5 where higher is better" in trained.err
    assert json.loads(Path("mine.json").read_text())["labels"]["origin"] == "user-supplied"
    assert (
        stadapt.score("videos/0.y4m", "videos/0.y4m", model="mine.json")["vstr-2022"].score == 100
    )
    ladder = cli(
        "ladder", "videos/0.y4m", "--model", "mine.json", "--targets", "100k,400k", *QUICK, "--json"
    ).json
    assert (ladder["metric"]["name"], ladder["metric"]["model"]) == ("vstr-2022", "mine")
    assert ladder["rungs"][0]["quality"] < ladder["rungs"][1]["quality"]

    run = cli(
        "study",
        "evaluate",
        "features.csv",
        "--train",
        "vstr-2022",
        "--splits",
        "8",
        "--plot",
        "scatter.svg",
    )
    for part in ("vstr-2022 (trained)", "psnr", "half rate", "Wilcoxon", "F-test", "Regret"):
        assert part in run.out
    assert "lower rate" in Path("scatter.svg").read_text()

    Path("videos/2-34-1.y4m").unlink()
    cli(*command).refused("row 16", "does not exist")


def test_the_studys_folders_work_as_downloaded(cli):
    for folder in ("scores", "originals", "distorted"):
        Path(folder).mkdir()
    names = ["Ready_540p_60hz_q_31", "Ready_1080p_120hz_q_25"]
    header = (
        "videoName contentIndex sourceSpatialResolution sourceFrameRate "
        "processedSpatialResolution processedFrameRateRatio bitrate bitrateLevel"
    )
    write(
        "scores/ETRI-LIVE_videoInfo.csv",
        header,
        [(names[0], 1, 2160, 120, 540, 0.5, 1.5, 5), (names[1], 1, 2160, 120, 1080, 1, 9, 2)],
    )
    write("scores/ETRI-LIVE_DMOS.csv", "videoName DMOS std", [(names[1], 30, 9), (names[0], 60, 9)])
    # The real files are 2160p, and restored whatever their names say.
    save_raw("originals/ReadySetGo_2160p_120hz.yuv", ten_bit(clip_frames()))
    save_raw(f"distorted/{names[0]}.yuv", ten_bit(noisy(clip_frames(), 4)))
    run = cli(
        "study",
        "features",
        "scores",
        "--originals",
        "originals",
        "--distorted",
        "distorted",
        "--size",
        Size(256, 144),
        "--jobs",
        "1",
    )
    assert "1 of the study's videos are not in" in run.err
    (row,) = csv.DictReader(Path("features.csv").read_text().splitlines())
    assert (row["content"], row["dmos"], row["height"], row["fps"], row["source_fps"]) == (
        "Ready",
        "60.0",
        "540",
        "60",
        "120",
    )
    assert float(row["S_ED_scale1"]) > 0


def test_hull_knows_an_index_of_distortion(cli):
    Path("t.csv").write_text("height,kbps,ST-RRED\n540,500,90\n720,1500,45\n1080,3000,20\n")
    found = cli("hull", "t.csv", "--quality", "strred", "--targets", "3M", "--json").json
    assert (found["quality"], found["rungs"][0]["height"]) == ("-ST-RRED", 1080)


def test_features_keep_the_manifests_own_columns(cli, clip):
    Path("m.csv").write_text(
        f"reference,distorted,content,score,PSNR,Notes\n{clip},{clip},a,1,33,mine\n"
    )
    assert (
        cli("study", "features", "m.csv", "--metric", "psnr", "-o", "f.csv", "--jobs", "1").status
        == 0
    )
    table = read_table(Path("f.csv"))
    assert (table.cells("manifest_PSNR"), table.cells("manifest_Notes")) == (["33"], ["mine"])
    assert table.numbers("psnr")[0] > 33


def test_a_table_of_named_videos_is_not_taken_for_the_study(cli):
    rows = "video_name,video_height,video_bitrate,MOS", "a,540,500,2", "b,720,1500,4"
    Path("t.csv").write_text("\n".join(rows))
    assert len(cli("hull", "t.csv", "--json").json["hull"]) == 2

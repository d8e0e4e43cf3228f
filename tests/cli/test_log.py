import logging
import re
import subprocess
import sys

import pytest

import stadapt
from clips import QUICK, QUICK_OPTIONS
from stadapt.run.worker_log import call_capturing_log_and_error

LADDER = ("--targets", "100k,400k", "--metric", "psnr")


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.usefixtures("probes_only")
def test_verbose_shows_each_encode_with_its_settings_and_why_each_rung_was_chosen(cli, clip, jobs):
    options = (*LADDER, "--speed", "ultrafast", "--jobs", jobs, "--verbose", "--json")
    run = cli("ladder", clip, *options)
    encodes = re.findall(r"Encoding frames 0-15 of clip.y4m as (.*?), QP (\d+)\. (.*)", run.err)
    assert sorted((shape, int(qp)) for shape, qp, _ in encodes) == sorted(
        ("{width}x{height} at {fps} fps".format(**point), point["qp"])
        for point in run.json["candidates"]
    )
    for _, qp, settings in encodes:
        assert re.search(
            rf"runs libx265 with: -preset ultrafast -x265-params \S*:qp={qp}:", settings
        )
    assert "The search stopped after" in run.err
    for rung in run.json["rungs"]:
        chosen = "rung is {width}x{height} at {fps} fps, QP {qp} ".format(**rung)
        assert re.search(rf"{rung['target'] // 1000} kbit/s {chosen}.*/s\. \w+ ", run.err)

    again = cli("ladder", clip, *options).err
    assert (again.count("Cache hit: the measurement"), again.count("Encoding")) == (len(encodes), 0)
    assert "Cache hit" not in cli("ladder", clip, *LADDER, *QUICK).err


@pytest.mark.quick
@pytest.mark.usefixtures("probes_only")
def test_a_delivery_logs_its_proxies_and_chunks(clip, caplog):
    ladder = stadapt.build_ladder(clip, "200k", metric="psnr", codec="x264", **QUICK_OPTIONS)
    with caplog.at_level(logging.INFO, "stadapt"):
        (rendition,) = stadapt.encode_ladder(ladder, "out", jobs=1).renditions
    assert "-preset veryfast -crf 22" in caplog.text
    assert f"-preset ultrafast -crf {rendition.shots[0].crf}" in caplog.text


def test_the_library_installs_no_handler_and_prints_nothing(clip):
    program = (
        "import logging, stadapt, sys;"
        "stadapt.build_ladder(sys.argv[1], '1M', qps=[40], metric='psnr', jobs=1);"
        "assert not logging.getLogger('stadapt').handlers + logging.getLogger().handlers"
    )
    run = subprocess.run([sys.executable, "-c", program, clip], capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")


@pytest.mark.quick
def test_a_failed_jobs_log_comes_back_at_the_callers_level(caplog):
    def job():
        logging.getLogger("stadapt.job").debug("detail")
        logging.getLogger("stadapt.job").info("%d%% done", 50)
        raise stadapt.StadaptError("failed")

    with caplog.at_level(logging.INFO, "stadapt"):
        result = call_capturing_log_and_error("another process", job)
        assert caplog.messages == []
        with pytest.raises(stadapt.StadaptError, match="failed"):
            result.unwrap()
    assert caplog.messages == ["50% done"]
    assert logging.getLogger("stadapt").handlers == []

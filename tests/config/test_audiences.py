import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from benchmarks.figures import audience as benchmark
from stadapt import InputError
from stadapt.config.audiences import BUILT_IN, load_audience

pytestmark = pytest.mark.quick


def read(text):
    Path("viewers.csv").write_text(text)
    return load_audience("viewers.csv")


def summary(viewers):
    audience = viewers.audience
    return [audience.bandwidth_at(share) / 1e6 for share in (0.11, 0.51, 0.91)]


@pytest.mark.parametrize(
    "text",
    [
        "kbps\n800\n2500\n2500\n12000\n",
        "kbps,weight\n800,1\n2500,2\n12000,1\n",
        "Bandwidth (Mbps)\n0,8\n2,5\n2,5\n12\n",
        "Throughput [Mbit/s];Sessions\n0,8;1 000\n2,5;2 000\n12;1 000\nTotal;4 000\n",
        "session_id,downloadKbps,uploadKbps,share\n7,800,90,25%\n8,2500,90,50 %\n9,12000,90,25%\n",
        "bandwidth_bps,bitrate_kbps\n800000,1\n2.5e+06,1\n2.5e6,1\n12000000,1\n(not set),1\n",
        "Speed (MB/s),views\n0.1,1\n0.3125,2\n1.5,1\n",
        "speed KBPS,views\n800,1\n2500,2\n12000,1\n",
        'Bandwidth,Users\n800k,1\n2.5 Mbps,2\n"12,000 kb/s",1\n',
        "session_id,throughput_kbps,rebuffer_count\n1,800,9\n2,2500,0\n3,2500,0\n4,12000,0\n",
        "throughput_kbps,startup_seconds,Visits\n800,9,1\n2500,1,2\n12000,1,1\n",
        "kbps,Total watch time (min)\n800,1\n2500,2\n12000,1\n",
        "trace,seconds,kbps\na,1.5,800\na,3,2500\nb,1.5,12000\n",
    ],
)
def test_samples_in_any_usual_form(text):
    assert summary(read(text)) == pytest.approx([0.8, 2.5, 12])


@pytest.mark.parametrize(
    "text",
    [
        "kbps,count\n0-1000,2\n1000-4000,6\n4000+,2\n",
        "Bandwidth,Viewers\n< 1 Mbps,20%\n1\u20134 Mbps,60%\n> 4 Mbps,20%\n",
        "Bandwidth,n\nunder 1000 kbps,2\n1000 kbps to 4 Mbps,6\n4 Mbps or more,2\n",
        'mbps,count\n"[0, 1)",2\n"[1.0, 4.0)",6\n"[4, inf)",2\n',
        "min_mbps,max_mbps,sessions\n0,1,2\n1,4,6\n4,,2\n",
        "Min bandwidth (kbps),Sessions\n0,2\n1000,6\n4000,2\n",
        "kbps,kbps_max,counts\n0,1000,2\n1000,4000,6\n4000,,2\n",
        "bin start (kbps),plays,cumulative %\n0,2,20\n1000,6,80\n4000,2,100\n",
    ],
)
def test_a_histogram_is_spread_over_its_bins(text):
    assert summary(read(text)) == pytest.approx([0.55, 2.55, 4], abs=0.08)


def test_the_notes_say_how_it_was_read():
    viewers = read("kbps,Views,Device Type\n900,3,Mobile\n,9,TV\n9000,1,Smart TV\n70,0,fridge\n")
    assert [screen and screen.name for screen in viewers.screens] == ["phone", "tv", None]
    assert viewers.audience.reach(np.array([1e6]))[:, 0] == pytest.approx([0, 0.25, 0])
    reading, left_out, unknown = viewers.notes
    assert "3 samples of kbps, weighted by Views, with screens from Device Type" in reading
    assert ("1 row" in left_out, "row 3" in left_out, "fridge" in unknown) == (True, True, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("bandwidth\n2500\n", "row 2.*unit"),
        ("a,b\n1,2\n", "no bandwidths"),
        ("wifi_mbps,cell_mbps\n1,2\n", "several columns"),
        ("kbps\n2500\nfast\n", "row 3.*not a bandwidth"),
        ("kbps\n-5\n", "row 2"),
        ("kbps\n2.5\n4\n", "Check the unit"),
        ("kbps\n2500 fps\n", "not a unit"),
        ("kbps,weight\n2500,-1\n", "negative"),
        ("kbps,weight\n2500,0\n", "every weight is 0"),
        ("kbps,n\n4000-1000,1\n", "ends under"),
        ("kbps,a,b\n0-900,1,2\n", "which column"),
        ("kbps\n800\n1,500\n950\n", "decimal or thousands"),
        ("bandwidth (kbps)\n800\n12k\n", "row 3.*unit or a factor"),
        ("video_bitrate_kbps\n800\n", "no bandwidths"),
        ("kbps,Mobile sessions,TV sessions\n0-900,1,2\n", "which column"),
        ("kbps,cum %\n0-900,10\n900-2000,100\n", "running total"),
        ("le_kbps,count\n900,10\n2000,100\n", "running total"),
        ("percentile,kbps\n10,900\n50,4000\n", "running total"),
    ],
)
def test_what_would_be_a_guess_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_numbers_that_were_not_used_and_zeros_get_a_note():
    viewers = read("kbps,hits,device_class\n0,3,Connected-TV\n900,1,Mobile-Web\n900,1,tv\n")
    assert [screen.name for screen in viewers.screens] == ["tv", "phone"]
    assert ("hits was not used" in viewers.notes[1], "of 0" in viewers.notes[2]) == (True, True)


def test_a_gzipped_table():
    packed = gzip.compress(b"kbps\n2500\n")
    Path("a.csv.gz").write_bytes(packed)
    assert summary(load_audience("a.csv.gz")) == [2.5] * 3
    Path("a.csv.gz").write_bytes(packed[:-9])
    with pytest.raises(InputError, match="damaged"):
        load_audience("a.csv.gz")


@pytest.mark.parametrize(
    ("name", "traces"), [("3g", "norway-3g"), ("4g", "belgium-4g"), ("mixed", "oboe")]
)
def test_the_built_in_audiences_are_the_fits_to_their_traces(data, name, traces):
    fitted = benchmark.log_normal(benchmark.read_traces(traces))
    assert fitted == pytest.approx(BUILT_IN[name][:2], rel=0.02)
    assert load_audience(name.upper()).audience.bandwidth_at(0.5) == pytest.approx(
        fitted[0], rel=0.03
    )


def test_the_benchmarks_player_settles_under_its_share_and_stalls_in_an_outage():
    steady = benchmark.Trace(np.full(60, 5.0), np.full(60, 3e6))
    session = benchmark.play(steady, [500_000, 2_000_000, 2_200_000])
    assert (session.rungs[-1], session.stalled) == (1, 0)
    steady.bandwidths[30:40] = 0  # for 50 s, with at most 30 in the buffer
    assert 20 <= round(benchmark.play(steady, [500_000]).stalled) <= 28


def test_a_weight_of_1_200_is_settled_by_its_column_or_questioned():
    assert summary(read("kbps;views\n800;1,200\n2500;2,400,000\n12000;1,200\n"))[0] > 2
    assert summary(read("kbps;views\n800;1,200\n2500;2,5\n12000;1,25\n"))[0] == pytest.approx(0.8)
    with pytest.raises(InputError, match="1,200"):
        read("kbps;views\n800;1,200\n2500;800\n")


def test_a_longer_log_takes_no_more_memory():
    def peak_bytes(rows):
        rates = np.random.default_rng(0).lognormal(8, 1, rows)
        Path("log.csv").write_text("kbps\n" + "".join(f"{each:.3f}\n" for each in rates))
        tracemalloc.start()
        try:
            median = load_audience("log.csv").audience.bandwidth_at(0.5)
            assert median == pytest.approx(1000 * np.median(rates), rel=0.02)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(300_000) < 1.3 * peak_bytes(100_000)

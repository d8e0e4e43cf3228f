"""The player page and the reports, as a person uses them: by pointer, by keyboard, on a phone."""

import re
import shutil
from pathlib import Path

import pytest

import stadapt
from clips import QUICK_OPTIONS
from programs import ladder_with
from streams import film

PHONE = {"width": 390, "height": 760}
SHOWN = "video.readyState > 1 && !video.seeking && /^On screen/.test(showing.textContent)"
NO_HEVC = """
const isSupported = MediaSource.isTypeSupported;
MediaSource.isTypeSupported = (type) => !/hvc1/.test(type) && isSupported(type);"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Nine rungs or more, in HEVC and H.264."""
    folder = tmp_path_factory.mktemp("pages")
    source, options = film(folder / "film.mkv"), {"screen": "native", "no_cache": True}
    options |= {"heights": "72,144", "rungs": 5, "min_bitrate": "15k", **QUICK_OPTIONS}
    return folder, stadapt.make_stream(source, folder / "out", **options)


@pytest.fixture
def delivery(made):
    shutil.copytree(made[0], ".", dirs_exist_ok=True)
    return made[1]


@pytest.fixture
def player(delivery, page, server):
    page.add_init_script(NO_HEVC)  # whatever this machine can decode
    page.goto(f"{server}/out/player.html")
    page.wait_for_function("video.readyState > 1")
    return page


@pytest.fixture
def report(delivery, cli, page, server):
    assert cli("report", "out/ladder.yaml", "--html", "report.html", "--jobs", 1).status == 0
    page.goto(f"{server}/report.html")
    return page


def h264(delivery):
    return [(n, each) for n, each in enumerate(delivery.renditions) if each.coding == "h264"]


@pytest.mark.parametrize("is_served", [True, False])
def test_a_paused_picture_changes_with_the_rung_and_is_named(delivery, player, is_served):
    if not is_served:
        player.goto(Path("out/player.html").resolve().as_uri())
    (low, lowest), *_, (high, highest) = h264(delivery)
    assert (lowest.rung.height, highest.rung.height) == (72, 144)
    player.fill("#seek", "3.02")
    player.wait_for_function(SHOWN)
    time, pictures = player.evaluate("video.currentTime"), []
    for places in ([low], [high], [low + 1, high, low]):  # at last, faster than they load
        for place in places:
            player.check(f"[name=rung] >> nth={place}")
        player.wait_for_function(SHOWN)
        rung = delivery.renditions[place].rung
        assert player.inner_text("#showing").startswith(f"On screen: {rung.shape}, H.264")
        state = player.evaluate("[video.videoHeight, video.paused, video.currentTime]")
        assert state == [rung.height, True, pytest.approx(time, abs=1e-3)]
        pictures.append(player.evaluate(PICTURE))
    assert pictures[0] == pictures[2] != pictures[1]
    assert player.problems == []


PICTURE = "createImageBitmap(video).then((each) => [each.width, each.height])"


def test_rungs_that_cannot_be_decoded_say_why(delivery, player):
    assert player.locator("[name=rung]:disabled").count() == len(delivery.renditions) - len(
        h264(delivery)
    )
    assert "no decoder for these HEVC rungs" in player.inner_text("#unplayable")
    assert player.inner_text("#problem") == ""


def test_a_stream_that_cannot_be_decoded_at_all_says_what_to_do(clip, page, server):
    stadapt.encode_ladder(ladder_with(clip, [(256, 144, 1, 30, 200_000)]), "out", hls=True, jobs=1)
    page.add_init_script(NO_HEVC)
    page.goto(f"{server}/out/player.html")
    assert "--codec x265,x264" in page.inner_text("#problem")
    assert "stadapt's own score" not in page.inner_text("#scale")  # its ladder is by PSNR
    assert page.problems == []


def test_both_pages_lead_with_the_goals_scale_and_explain_it(delivery, report, server):
    assert report.inner_text("h2 >> nth=0") == "vmaf by bitrate"
    assert "Viewers rate 95 like the source" in report.inner_text("#scale")
    assert "fair" not in report.inner_text("table >> nth=0")
    report.goto(f"{server}/out/player.html")
    assert "Viewers rate 95 like the source" in report.inner_text("#scale")
    assert "vstr" not in report.inner_text("body")
    assert f"{delivery.renditions[-1].scores.mean:.1f}" in report.inner_text("tr >> nth=-1")


def test_a_segment_that_fails_is_tried_again(delivery, page, server):
    page.route("**/segment2.m4s", lambda route: route.fulfill(status=503), times=3)
    page.goto(f"{server}/out/player.html")
    page.evaluate("Object.assign(video, {muted: true, playbackRate: 2}).play()")
    page.wait_for_function("video.ended")
    assert (len(page.problems), page.inner_text("#problem")) == (3, "")


def leave_and_come_back(page):
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(500)


def test_the_player_agrees_with_its_controls_after_back(delivery, player):
    player.check(f"[name=rung] >> nth={h264(delivery)[0][0]}")
    leave_and_come_back(player)
    player.fill("#seek", "1")
    player.wait_for_function(SHOWN)
    rung = delivery.renditions[int(player.input_value("[name=rung]:checked"))].rung
    assert player.evaluate("video.videoHeight") == rung.height


def test_the_report_agrees_with_its_controls_after_back(report):
    report.select_option("#rung", "3")
    report.fill("#slider", "10")
    leave_and_come_back(report)
    assert report.get_attribute("#wipe [data-rung]:visible", "data-rung") == report.input_value(
        "#rung"
    )
    place = report.evaluate("getComputedStyle(wipe).getPropertyValue('--at')")
    assert place == f"{report.input_value('#slider')}%"


UNREADABLE = """() => [...document.querySelectorAll("svg text, td, dd")].filter((each) => {
  const box = each.getBoundingClientRect();
  const isCut = each.tagName !== "text" && each.scrollWidth > each.clientWidth + 1;
  const isOutside = box.left < 0 || box.right > innerWidth;
  return each.textContent.trim() && (box.height < 12 || isOutside || isCut);
}).map((each) => each.textContent)"""


def test_every_page_can_be_read_on_a_phone(report, cli, server):
    options = ("--html", "check.html", "--screen", "native", "--duration", 3, "--jobs", 1)
    assert cli("check", "film.mkv", "out", *options).status == 0
    report.set_viewport_size(PHONE)
    for name in ("report.html", "check.html", "out/player.html"):
        report.goto(f"{server}/{name}")
        assert report.locator("svg text").count() > 5
        assert report.evaluate(UNREADABLE) == []
        assert report.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert report.problems == []


def tab_to(page, selector):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"The keyboard does not reach {selector}")


def test_the_keyboard_reaches_a_points_details(report):
    tab_to(report, "[data-tip]")
    assert re.fullmatch(r"x265 rung 1: .* kbit/s, vmaf [0-9.]+", report.inner_text("#tip:visible"))


IS_IN_VIEW = "video.getBoundingClientRect().top > -1"


@pytest.mark.parametrize("way", ["keyboard", "picture", "time"])
def test_the_worst_second_is_shown_in_the_video(delivery, player, way):
    player.set_viewport_size(PHONE)
    place, rendition = h264(delivery)[0 if way == "time" else -1]
    if way == "keyboard":
        tab_to(player, "#worst")
        player.keyboard.press("Enter")
    else:
        player.click("#worst .tile" if way == "picture" else f"[data-worst='{place}']")
    player.wait_for_function(SHOWN)
    assert 0 < player.evaluate("video.currentTime - lead") - rendition.scores.worst_second_start < 1
    assert player.evaluate(f"[video.videoHeight, {IS_IN_VIEW}]") == [rendition.rung.height, True]


def test_a_click_on_a_chart_brings_the_video_into_view(player):
    player.set_viewport_size(PHONE)
    player.locator("#scores").scroll_into_view_if_needed()
    assert not player.evaluate(IS_IN_VIEW)
    player.click("#scores", position={"x": 44 + 310 * 3 / 4, "y": 100})
    player.wait_for_function(SHOWN)
    assert player.evaluate(f"[position(), {IS_IN_VIEW}]") == [pytest.approx(6, abs=0.2), True]


def test_the_page_is_small_tells_its_rungs_apart_and_uses_the_thumbnails(delivery, player):
    colours = player.locator(".key path").evaluate_all(
        "(all) => all.map((e) => e.getAttribute('stroke'))"
    )
    assert len(set(colours)) == len(delivery.renditions) >= 9
    assert Path("out/player.html").stat().st_size < 50_000
    player.hover("#seek", position={"x": 900 * 5.5 / 8, "y": 5})
    style = player.get_attribute("#preview:visible", "style")
    assert 'thumbnails-1.jpg") -800px 0px' in style
    assert {"poster.jpg", "thumbnails-1.jpg"} <= {
        url.split("/")[-1] for url in player.requests_made
    }
    assert player.problems == []


def test_the_report_has_every_codec_and_says_that_its_pictures_are_probes(report):
    assert {"x265 rungs", "x264 rungs"} <= set(report.locator("h2").all_inner_texts())
    ladder = stadapt.load_ladder("out/ladder-h264.yaml")
    for rung, label in zip(
        ladder.rungs, report.locator("#rung-2 option").all_inner_texts(), strict=True
    ):
        assert f"probe at QP {rung.qp}" in label
        assert "the rung has" in label

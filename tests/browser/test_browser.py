"""The stream and the report, in a real Chromium. Run by `make test-browser`."""

import re
import shutil
import subprocess
import venv
from pathlib import Path

import pytest

import stadapt
from clips import QUICK_OPTIONS, clip_frames, save_y4m
from programs import flash_and_beep, ladder_with, several_shots

REPOSITORY = Path(__file__).parents[2]
HLS_JS = REPOSITORY / "build" / "hls.min.js"

PLAYER = """<!doctype html><link rel="icon" href="data:,"><video muted autoplay></video>
<script src="hls.min.js"></script>
<script>
const video = document.querySelector("video");
const seen = { heights: [], errors: [], stalls: 0 };
// A short buffer, so that each switch happens while the video plays.
const hls = new Hls({ startLevel: 0, maxBufferLength: 4, maxMaxBufferLength: 4 });
hls.on(Hls.Events.MANIFEST_PARSED, () => { hls.loadLevel = 0; });
hls.on(Hls.Events.FRAG_BUFFERED, (_, { frag }) => {
  // By the segment's number, as hls.js may fetch one again after a switch.
  if (frag.type === "main" && frag.sn < 2) hls.loadLevel = 1 - frag.sn;
});
hls.on(Hls.Events.ERROR, (_, error) => seen.errors.push(error.details));
video.addEventListener("resize", () => seen.heights.push(video.videoHeight));
video.addEventListener("waiting", () => { seen.stalls += video.currentTime > 0.2; });
hls.loadSource("out/master.m3u8");
hls.attachMedia(video);
</script>"""


def test_playback_switches_between_half_and_full_rate_without_stalling(cli, page, server):
    rungs = [(128, 72, 2, 34, 60_000), (256, 144, 1, 28, 300_000)]
    ladder_with(flash_and_beep("in.mp4", 14), rungs, codec="x264", samples=1)
    assert cli("encode", "ladder.yaml", "-o", "out", "--hls", "--speed", "veryfast").status == 0
    shutil.copy(HLS_JS, ".")
    Path("player.html").write_text(PLAYER)

    page.goto(f"{server}/player.html")
    page.wait_for_function("video.ended || seen.errors.length", timeout=45_000)
    assert page.evaluate("seen") == {"heights": [72, 144, 72], "errors": [], "stalls": 0}
    assert page.evaluate("hls.levels.map(level => level.frameRate)") == [30, 60]
    assert page.evaluate("[video.buffered.length, video.currentTime]") == [
        1,
        pytest.approx(14, abs=0.15),
    ]
    assert page.problems == []


def test_a_wheel_alone_turns_a_real_mp4_into_a_stream_that_plays(data, page, server):
    venv.create("bare", with_pip=True)
    tools = Path("bare/bin").absolute()
    subprocess.run([tools / "pip", "wheel", "--quiet", "--no-deps", REPOSITORY], check=True)
    subprocess.run(
        [tools / "pip", "install", "--quiet", "--no-compile", *Path().glob("*.whl")], check=True
    )
    source = data / "clips" / "dog-720p30.mp4"
    options = ("--duration", "5", "--heights", "360,180", "--rungs", "2", "--speed", "veryfast")
    environment = {"PATH": str(tools), "STADAPT_CACHE_DIR": "cache"}  # so, no FFmpeg program
    command = ["stadapt", "stream", source, "-o", "out", "--verify", *options]
    subprocess.run(command, env=environment, check=True)
    assert "hvc1" in Path("out/master.m3u8").read_text()
    shutil.copy(HLS_JS, ".")
    Path("player.html").write_text(PLAYER)

    page.goto(f"{server}/player.html")
    page.wait_for_function("video.ended || seen.errors.length", timeout=45_000)
    assert page.evaluate("[seen.errors, seen.stalls]") == [[], 0]
    assert page.evaluate("video.currentTime") == pytest.approx(5, abs=0.15)
    assert page.evaluate("video.webkitAudioDecodedByteCount") > 0
    assert page.problems == []


def test_the_report_works_offline(cli, page, server):
    title = "</script><img src=x onerror=alert(1)>"
    source = save_y4m("a.y4m", clip_frames(640, 360, 12))
    ladder = stadapt.build_ladder(source, "200k,2M", title=title, output="l.yaml", **QUICK_OPTIONS)
    assert cli("report", "l.yaml", "--html", "report.html", "--jobs", "1").status == 0

    page.goto(f"{server}/report.html")
    assert page.inner_text("h1") == title
    page.hover("circle.rung >> nth=1")
    assert f"Rung 2: {ladder.rungs[1].shape}, QP {ladder.rungs[1].qp}" in page.inner_text("#tip")
    wipe = page.locator("#wipe")
    pictures = [wipe.locator("img").first.screenshot()]
    for change in (lambda: page.select_option("#rung", "2"), lambda: page.fill("#slider", "10")):
        change()
        pictures.append(wipe.locator("img").first.screenshot())
    assert len(set(pictures)) == 3
    assert page.problems == []
    assert [url for url in page.requests_made if not url.startswith("data:")] == [page.url]


# Each gives `start()`, and `choose(height)` to switch rungs, and notes the player's complaints.
PLAYERS = {
    "hls.min.js": """
const hls = new Hls({ startLevel: 0, maxBufferLength: 4, maxMaxBufferLength: 4 });
hls.on(Hls.Events.ERROR, (_, error) => error.details === "aborted" || errors.push(error.details));
const choose = (height) => { hls.loadLevel = hls.levels.findIndex((l) => l.height === height); };
async function start() {
  hls.on(Hls.Events.MANIFEST_PARSED, () => choose(72));
  hls.loadSource("out/master.m3u8");
  hls.attachMedia(video);
}""",
    "shaka-player.compiled.js": """
const player = new shaka.Player();
player.configure({ abr: { enabled: false }, streaming: { bufferingGoal: 2, rebufferingGoal: 0 } });
player.configure({ abr: { defaultBandwidthEstimate: 1, useNetworkInformation: false } });
player.addEventListener("error", (event) => errors.push(event.detail.code));
player.addEventListener("gapjumped", () => errors.push("gap"));
const choose = (height) =>
  player.selectVariantTrack(player.getVariantTracks().find((track) => track.height === height));
async function start() {
  await player.attach(video);
  await player.load("out/manifest.mpd");
}""",
}
WATCHER = """
const video = document.querySelector("video"), errors = [], buffers = [];
const addSourceBuffer = MediaSource.prototype.addSourceBuffer;
MediaSource.prototype.addSourceBuffer = function (type) {
  return buffers[buffers.push(addSourceBuffer.call(this, type)) - 1];
};
const ranges = ({ buffered }) =>
  Array.from(buffered, (_, n) => [buffered.start(n), buffered.end(n)]);
// "seeked" may come while the frame from before the seek is still the one that is drawn.
const frameShownAt = (time) => new Promise((resolve) => {
  const watch = (_, { mediaTime }) =>
    Math.abs(time - mediaTime) < 0.05 ? resolve() : video.requestVideoFrameCallback(watch);
  video.requestVideoFrameCallback(watch);
  setTimeout(resolve, 5000);
});
async function lumaAt(time) {
  const shown = frameShownAt(time);
  video.currentTime = time;
  await new Promise((resolve) => video.addEventListener("seeked", resolve, { once: true }));
  await shown;
  const canvas = new OffscreenCanvas(1, 1).getContext("2d");
  canvas.drawImage(video, 0, 0, 1, 1);
  return canvas.getImageData(0, 0, 1, 1).data[1];
}"""


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    """A stream of 16 s and five shots, at 25 and at 50 fps."""
    folder = tmp_path_factory.mktemp("shots")
    source, _ = several_shots(folder / "in.mp4", 50, (131, 203, 77, 180, 209))
    rungs = [(128, 72, 2, 34, 60_000), (192, 108, 1, 28, 300_000)]
    options = {"codec": "x264", "samples": 1, "no_cache": True, "title": "</script><b>"}
    ladder = ladder_with(source, rungs, folder / "ladder.yaml", **options)
    stadapt.encode_ladder(
        ladder, folder / "out", hls=True, dash=True, speed="veryfast", no_cache=True
    )
    return folder / "out"


@pytest.mark.parametrize("library", PLAYERS)
def test_a_stream_of_shots_plays_seeks_and_switches_with_no_gap(shots, page, server, library):
    shutil.copytree(shots, "out")
    shutil.copy(REPOSITORY / "build" / library, ".")
    Path("a.html").write_text(
        f'''<!doctype html><link rel="icon" href="data:,"><video muted></video>
        <script src="{library}"></script><script>{WATCHER}{PLAYERS[library]}</script>'''
    )
    page.goto(f"{server}/a.html")
    page.evaluate("start()")
    page.wait_for_function("video.readyState > 2")
    assert page.evaluate("video.videoHeight") == 72
    page.evaluate("choose(108); video.play()")
    page.wait_for_function("video.videoHeight === 108")
    page.evaluate("choose(72)")
    page.wait_for_function("video.ended")
    assert page.evaluate("video.videoHeight") == 72

    # Picture and sound each lie in one piece, over the same time, and were moved alike.
    (picture,), (sound,) = page.evaluate("buffers.map(ranges)")
    assert picture == pytest.approx(sound, abs=0.045)
    assert picture[1] - picture[0] == pytest.approx(16, abs=0.05)
    assert len(set(page.evaluate("buffers.map((each) => each.timestampOffset.toFixed(3))"))) == 1
    assert page.evaluate("video.webkitAudioDecodedByteCount") > 0
    start = page.evaluate("Math.max(...buffers.map((each) => each.buffered.start(0)))")
    dark, flash = (page.evaluate(f"lumaAt({start + time})") for time in (0.95, 1.05))
    assert dark < 230 < flash
    page.evaluate("lumaAt(13).then(() => video.play())")
    page.wait_for_function("video.ended")
    assert (page.evaluate("errors"), page.problems) == ([], [])


@pytest.mark.parametrize("served", [True, False])
def test_the_streams_own_page_plays_it_and_switches_rungs(shots, page, server, served):
    shutil.copytree(shots, "out")
    page.goto(f"{server}/out/player.html" if served else Path("out/player.html").resolve().as_uri())
    assert page.inner_text("h1") == "</script><b>"
    assert page.get_attribute("#scores .shots", "d").count("M") == 5
    assert page.get_attribute("video", "poster") == "poster.jpg"
    assert page.locator("#scores .time").all_text_contents() == ["0:00", "0:05", "0:10", "0:15"]
    bitrates = page.locator("#bitrates .value").all_text_contents()
    assert len(bitrates) >= 2
    assert all(re.fullmatch("[125]0*[kM]", each) for each in bitrates)
    page.evaluate("video.muted = true; video.play()")
    page.wait_for_function("video.currentTime > 0.5 && video.videoHeight === 108")
    page.check("[name=rung] >> nth=0")
    page.click("#bitrates", position={"x": 750, "y": 100})
    page.wait_for_function("video.ended")
    assert page.evaluate("video.videoHeight") == 72
    assert page.evaluate("video.webkitAudioDecodedByteCount") > 0
    assert any(url.endswith(".m4s") for url in page.requests_made) == served
    assert (page.inner_text("#problem"), page.problems) == ("", [])

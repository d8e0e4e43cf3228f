"""Three players on HLS and DASH: sound and cues keep to the picture, in a real Chromium."""

import shutil
from pathlib import Path

import pytest

import stadapt
from masters import X264, lavfi, tones
from programs import ffmpeg, ladder_with

BUILD = Path(__file__).parents[2] / "build"
FLASH = 7  # seconds into the source: the picture is white for one second, and a cue shows

# Each starts to play, with the subtitles on.
STARTS = {
    "hls.min.js": """
const hls = new Hls();
const expected = ["aborted", "bufferAppendNoProgress"];  // from switching variants
hls.on(Hls.Events.ERROR, (_, { details }) => expected.includes(details) || errors.push(details));
hls.on(Hls.Events.SUBTITLE_TRACKS_UPDATED, () => setTimeout(() => { hls.subtitleTrack = 0; }));
hls.loadSource(manifest);
hls.attachMedia(video);""",
    "shaka-player.compiled.js": """
const player = new shaka.Player();
player.addEventListener("error", (event) => errors.push(event.detail.code));
player.configure({ preferredAudio: [{ channelCount: 6, codec: preferredCodec }] });
player.attach(video).then(() => player.load(manifest))
  .then(() => player.selectTextTrack(player.getTextTracks()[0]));""",
    "video.min.js": """
const player = videojs(video, { html5: { vhs: { overrideNative: true } } });
player.on("error", () => errors.push(player.error().message));
const type = manifest.endsWith("mpd") ? "application/dash+xml" : "application/x-mpegURL";
player.src({ src: manifest, type });
const textTracks = () => Array.from(player.textTracks());
player.one("loadedmetadata", () => {
  textTracks().find((track) => track.kind === "subtitles").mode = "showing";
});""",
}
WATCHER = """
const video = document.querySelector("video"), errors = [], buffers = [];
const addSourceBuffer = MediaSource.prototype.addSourceBuffer;
MediaSource.prototype.addSourceBuffer = function (type) {
  return buffers[buffers.push(Object.assign(addSourceBuffer.call(this, type), { type })) - 1];
};
const cues = () => (typeof textTracks === "function" ? textTracks() : [...video.textTracks])
  .filter((track) => track.kind !== "metadata" && track.mode === "showing")
  .flatMap((track) => Array.from(track.cues ?? []));
async function isWhiteAt(time) {
  const shown = new Promise((resolve) => {
    const watch = (_, { mediaTime }) =>
      Math.abs(time - mediaTime) < 0.041 ? resolve() : video.requestVideoFrameCallback(watch);
    video.requestVideoFrameCallback(watch);
  });
  video.currentTime = time;
  await Promise.race([shown, new Promise((resolve) => setTimeout(resolve, 10000))]);
  const canvas = new OffscreenCanvas(1, 1).getContext("2d");
  canvas.drawImage(video, 0, 0, 1, 1);
  return canvas.getImageData(0, 0, 1, 1).data[1] > 230;
}"""
PAIRS = [
    ("hls.min.js", "master.m3u8"),
    ("shaka-player.compiled.js", "master.m3u8"),
    ("shaka-player.compiled.js", "manifest.mpd"),
    ("video.min.js", "master.m3u8"),
    ("video.min.js", "manifest.mpd"),
]


@pytest.fixture(scope="module", params=["stereo", "5.1", "7.1", "opus", "copy"])
def stream(request, tmp_path_factory):
    folder, kind = tmp_path_factory.mktemp("players"), request.param
    (folder / "a.en.srt").write_text(f"1\n00:00:0{FLASH},000 --> 00:00:0{FLASH + 1},000\nHello\n")
    white = f"drawbox=t=fill:c=white:enable='between(t,{FLASH - 0.01},{FLASH + 0.99})'"
    layout = {"5.1": (6, "5.1"), "7.1": (8, "7.1")}.get(kind, (2, "stereo"))
    inputs = (*lavfi(f"testsrc2=s=128x72:r=25,{white}"), *tones(*layout))
    audio = ("-c:a", "aac", "-ar", 44100) if kind == "copy" else ("-c:a", "flac")
    source = ffmpeg(*inputs, "-t", 13, *X264, *audio, folder / "a.mkv")
    options = {"codec": "x264", "no_cache": True, "samples": 1, "speed": "veryfast"}
    ladder = ladder_with(source, [(128, 72, 1, 28, 200_000)], folder / "ladder.yaml", **options)
    options = {"audio_codec": kind if kind in ("opus", "copy") else "aac", "no_cache": True}
    options |= {"subtitles": folder / "a.en.srt", "keyframes_at": "2.52,3", "jobs": 1}
    stadapt.encode_ladder(ladder, folder / "out", hls=True, dash=True, **options)
    return folder / "out", kind


@pytest.mark.parametrize(("library", "manifest"), PAIRS)
def test_sound_and_cues_keep_to_the_picture(stream, page, server, library, manifest):
    folder, kind = stream
    shutil.copytree(folder, "out")
    shutil.copy(BUILD / library, ".")
    Path("a.html").write_text(
        f"""<!doctype html><link rel="icon" href="data:,"><video muted autoplay></video>
        <script>{WATCHER}</script><script src="{library}"></script><script>
        const manifest = "out/{manifest}", preferredCodec = "{"Opus" * (kind == "opus")}";
        {STARTS[library]}</script>"""
    )
    page.goto(f"{server}/a.html")
    page.wait_for_function("video.currentTime > 0.5 || errors.length")
    page.evaluate("video.pause()")
    assert not page.evaluate("isWhiteAt(6.5)")  # a seek into a later segment
    page.wait_for_function("cues().length || errors.length")

    # The tracks' own timestamps agree, so they are in step if the player moves both alike.
    offsets = page.evaluate("buffers.slice(-2).map((each) => each.timestampOffset)")
    assert offsets[0] == pytest.approx(offsets[1], abs=0.02)
    (start,) = page.evaluate("cues().map((cue) => cue.startTime)")
    around = [page.evaluate(f"isWhiteAt({start + time})") for time in (-0.02, 0.98, 0.02, 1.02)]
    assert around == [False, True, True, False], (start, offsets)

    page.evaluate("video.currentTime = 11.8; video.play()")
    page.wait_for_function("video.ended")
    assert page.evaluate("video.webkitAudioDecodedByteCount") > 0
    if kind == "opus" and library.startswith("shaka"):
        assert "opus" in page.evaluate("buffers.map((each) => each.type).join()").lower()
    assert (page.evaluate("errors"), page.problems) == ([], [])

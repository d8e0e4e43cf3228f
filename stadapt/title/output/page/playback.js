// Plays one rung at a time: from its segments, or from its MP4 file.

const video = document.querySelector("video");
// A page that is opened as a file may not fetch segments.
const segmented = stream.segmentStarts.length > 0 && location.protocol !== "file:" && "MediaSource" in window;
const lead = segmented ? stream.lead : 0;
const AHEAD_SECONDS = 12, MAX_RETRY_MS = 8000;

const typeOf = (track) => `video/mp4; codecs="${track.codec}"`;
const canPlay = (each) => segmented ? MediaSource.isTypeSupported(typeOf(each)) : video.canPlayType(typeOf(each)) !== "";
const segmentAt = (time) => Math.max(0, stream.segmentStarts.findLastIndex((start) => start <= time));
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const complain = (text) => { document.getElementById("problem").textContent = text; };

let loading = new AbortController();
let destination = null; // the time and the state to go back to, while a rung loads
const position = () => destination?.time ?? Math.max(0, video.currentTime - lead);

function seekTo(time) {
  time = Math.min(Math.max(time, 0), stream.duration - 0.001);
  if (destination) destination.time = time;
  else video.currentTime = lead + time;
}

// Nothing of the earlier rung is kept, so that none of its frames can pass for the new one's.
function load(rung, sound, { keepsPoster = false } = {}) {
  destination ??= { time: keepsPoster ? null : position(), plays: !video.paused };
  if (!keepsPoster) video.removeAttribute("poster");
  loading.abort();
  const { signal } = (loading = new AbortController());
  video.addEventListener("loadedmetadata", () => {
    const { time, plays } = destination;
    destination = null;
    if (time !== null) seekTo(time);
    if (plays) video.play().catch(() => {}); // another switch may cut it short
  }, { once: true, signal });
  video.defaultPlaybackRate = video.playbackRate;
  video.src = segmented ? segmentsUrl([rung.track, sound].filter(Boolean), signal) : rung.file;
}

function segmentsUrl(tracks, signal) {
  const source = new MediaSource(), url = URL.createObjectURL(source);
  source.addEventListener("sourceopen", () => {
    URL.revokeObjectURL(url);
    source.duration = lead + stream.duration;
    feed(source, tracks, signal).catch((error) => signal.aborted || complain(error.message));
  }, { once: true, signal });
  return url;
}

async function feed(source, tracks, signal) {
  const buffers = tracks.map((track) => source.addSourceBuffer(typeOf(track)));
  const appendEach = (urlOf) => Promise.all(tracks.map((track, n) => append(buffers[n], urlOf(track), signal)));
  const fed = new Set();
  await appendEach((track) => track.init);
  // The browser may have dropped segments that lie far from where it played.
  video.addEventListener("seeking", () => {
    if (video.currentTime < lead - 0.001) video.currentTime = lead;
    fed.clear();
  }, { signal });
  while (!signal.aborted) {
    let next = segmentAt(position());
    while (fed.has(next)) next++;
    if (next === stream.segmentStarts.length && source.readyState === "open") source.endOfStream();
    if (stream.segmentStarts[next] < position() + AHEAD_SECONDS) {
      fed.add(next);
      await appendEach((track) => track.media.replace("$Number$", next + 1));
    } else {
      await sleep(50);
    }
  }
}

async function append(buffer, url, signal) {
  buffer.appendBuffer(await fetchPatiently(url, signal));
  await new Promise((resolve) => buffer.addEventListener("updateend", resolve, { once: true }));
}

async function fetchPatiently(url, signal) {
  for (let failures = 0; ; failures++) {
    try {
      const response = await fetch(url, { signal });
      if (!response.ok) throw new Error(`status ${response.status}`);
      const data = await response.arrayBuffer();
      if (failures) complain("");
      return data;
    } catch (error) {
      signal.throwIfAborted();
      complain(`${url} could not be fetched (${error.message}). It is being tried again.`);
      await sleep(Math.min(250 * 2 ** failures, MAX_RETRY_MS));
    }
  }
}

function addSubtitles() {
  for (const text of stream.texts) {
    const element = video.appendChild(Object.assign(document.createElement("track"), text));
    element.addEventListener("load", () => {
      for (const cue of [...element.track.cues]) {
        cue.endTime += lead;
        cue.startTime += lead;
      }
    }, { once: true });
  }
}

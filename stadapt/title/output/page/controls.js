// Holds what is chosen. The controls only ever show that, so they cannot disagree with the picture.

const byId = (id) => document.getElementById(id);
const radios = [...document.querySelectorAll("[name=rung]")], soundMenu = document.querySelector("select");
const seek = byId("seek"), preview = byId("preview");
// The ladders come in order of preference, and each one's rungs rise.
const preferred = stream.rungs.find(canPlay) ?? stream.rungs[0];
let rung = stream.rungs.findLast((each) => each.ladder === preferred.ladder && canPlay(each)) ?? preferred;
let sound = stream.sounds[0];

function showTile(element, time) {
  const [, , sprite, x, y, width, height] = stream.tiles.findLast(([start]) => start <= time) ?? stream.tiles[0];
  Object.assign(element.style, { width: `${width}px`, height: `${height}px`, background: `url("${sprite}") -${x}px -${y}px` });
}

function showTime() {
  seek.value = position();
  seek.setAttribute("aria-valuetext", clock(position()));
  movePlayheads(position());
}

function showStatus() {
  const isReady = !destination && video.readyState >= video.HAVE_CURRENT_DATA;
  const state = video.hasAttribute("poster") ? "Ready to play" : isReady ? "On screen" : "Loading";
  byId("showing").textContent = canPlay(rung) ? `${state}: ${rung.label}` : "";
}

function showChoice() {
  radios.forEach((radio, n) => { radio.checked = stream.rungs[n] === rung; });
  soundMenu.selectedIndex = stream.sounds.indexOf(sound);
  const [from, to] = rung.worst;
  showTile(document.querySelector("#worst .tile"), (from + to) / 2);
  document.querySelector("#worst .words").textContent = `Show ${clock(from, 1)} to ${clock(to, 1)} of ${rung.label}`;
  drawCharts(rung);
  showTime();
  showStatus();
}

function choose(nextRung, nextSound = sound) {
  if (nextRung === rung && nextSound === sound) return;
  [rung, sound] = [nextRung, nextSound];
  complain("");
  load(rung, sound);
  showChoice();
}

function goTo(time) {
  video.removeAttribute("poster");
  seekTo(time);
  showTime();
  video.scrollIntoView({ block: "nearest" });
}

function goToWorst(its) {
  video.pause();
  if (destination) destination.plays = false;
  choose(its);
  goTo((its.worst[0] + its.worst[1]) / 2);
  video.focus();
}

function showPreview(time) {
  time = Math.min(Math.max(time, 0), stream.duration);
  showTile(preview, time);
  preview.firstChild.textContent = clock(time);
  preview.hidden = false;
  preview.style.left = `${(seek.clientWidth - preview.offsetWidth) * time / stream.duration}px`;
}

function explainUnplayable() {
  const unplayable = stream.rungs.filter((each) => !canPlay(each));
  for (const control of document.querySelectorAll("[name=rung], [data-worst]")) {
    control.disabled = !canPlay(stream.rungs[control.dataset.worst ?? control.value]);
  }
  if (!unplayable.length) return;
  const names = [...new Set(unplayable.map((each) => each.codecName))].join(" or ");
  const remedy = canPlay(rung)
    ? "Viewers with such a browser get the other rungs."
    : "Open the page in another, or add rungs with --codec x265,x264.";
  byId("unplayable").hidden = false;
  byId("unplayable").textContent = `This browser has no decoder for these ${names} rungs, so they cannot be chosen. ${remedy}`;
  if (!canPlay(rung)) complain(byId("unplayable").textContent);
}

radios.forEach((radio, n) => radio.addEventListener("change", () => choose(stream.rungs[n])));
soundMenu.addEventListener("change", () => choose(rung, stream.sounds[soundMenu.selectedIndex]));
for (const button of document.querySelectorAll("[data-worst]")) {
  button.addEventListener("click", () => goToWorst(stream.rungs[button.dataset.worst]));
}
byId("worst").addEventListener("click", () => goToWorst(rung));
for (const svg of document.querySelectorAll(".chart")) {
  svg.addEventListener("click", (event) => goTo(timeAt(svg, event)));
}
seek.addEventListener("input", () => {
  showPreview(Number(seek.value));
  goTo(Number(seek.value));
});
seek.addEventListener("pointermove", (event) => showPreview(stream.duration * event.offsetX / seek.clientWidth));
for (const name of ["pointerleave", "blur"]) seek.addEventListener(name, () => { preview.hidden = true; });

for (const name of ["play", "seeking"]) video.addEventListener(name, () => video.removeAttribute("poster"));
video.addEventListener("play", () => { if (!destination && video.currentTime < lead) seekTo(0); });
for (const name of ["loadeddata", "canplay", "seeked", "playing"]) video.addEventListener(name, showStatus);
video.addEventListener("timeupdate", showTime);
video.addEventListener("error", () => complain(`${rung.label} cannot be played here. ${video.error.message}`));
addEventListener("resize", showChoice);
// After Back, a browser may put its own memory of the controls in their place.
addEventListener("pageshow", () => setTimeout(showChoice));

byId("how").textContent = segmented
  ? "This page plays the stream's segments."
  : "This page plays the MP4 files. To play the segments, serve the folder: python -m http.server";
if (segmented) {
  byId("sounds").hidden = stream.sounds.length < 2;
  soundMenu.append(...stream.sounds.map((each) => new Option(each.label)));
  addSubtitles();
}
explainUnplayable();
if (canPlay(rung)) load(rung, sound, { keepsPoster: true });
showChoice();

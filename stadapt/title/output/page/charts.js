// Draws each rung's bitrate and score over time, in real pixels, so that labels keep their size.

const LEFT = 44, TOP = 8, BOTTOM = 194, PIXELS_PER_TIME_LABEL = 70;
const ROUND = Array.from({ length: 16 }, (_, n) => [1, 2, 5].map((digit) => digit * 10 ** (n - 5))).flat();
const TIME_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200];

const plotWidth = (svg) => svg.clientWidth - LEFT - 4;
const xOf = (svg, time) => LEFT + plotWidth(svg) * time / stream.duration;
const timeAt = (svg, event) => stream.duration * (event.clientX - svg.getBoundingClientRect().left - LEFT) / plotWidth(svg);

function clock(time, decimals = stream.duration < 10 ? 1 : 0) {
  const rounded = Number(time.toFixed(decimals));
  return `${Math.floor(rounded / 60)}:${(rounded % 60).toFixed(decimals).padStart(decimals ? 4 : 2, "0")}`;
}

function add(parent, name, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
}

// The multiples of the first of `steps` that gives at most `most` ticks from `low` to `high`.
function ticksBetween(low, high, steps = ROUND, most = 7) {
  const step = steps.find((each) => (high - low) / each <= most) ?? steps.at(-1), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

function logTicks(low, high) {
  const ticks = ROUND.filter((each) => low <= each && each <= high);
  return ticks.length < 3 ? ticksBetween(low, high) : ticks.filter((each) => ticks.length <= 8 || `${each}`[0] === "1");
}

function drawChart(key, chosen, toAxis, ticksFor, label) {
  const svg = document.getElementById(key), x = (time) => xOf(svg, time);
  const values = stream.rungs.flatMap((each) => each[key]);
  const least = Math.min(...values), most = Math.max(...values), low = toAxis(least), high = toAxis(most);
  const y = (value) => BOTTOM - 8 - (BOTTOM - TOP - 16) * (toAxis(value) - low) / (high - low || 1);
  svg.replaceChildren();
  const [from, to] = chosen.worst.map(x);
  add(svg, "rect", { class: "worst", x: from, y: TOP, width: Math.max(to - from, 3), height: BOTTOM - TOP, fill: "#fdecea" });
  const cuts = stream.shotStarts.map((time) => `M${x(time)} ${TOP}V${BOTTOM}`).join("");
  add(svg, "path", { class: "shots", d: cuts, stroke: "#ccc", "stroke-width": Math.min(1, 100 / stream.shotStarts.length) });
  for (const value of ticksFor(least, most)) {
    add(svg, "text", { class: "value", x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, label(value));
  }
  for (const time of ticksBetween(0, stream.duration, TIME_STEPS, Math.min(7, plotWidth(svg) / PIXELS_PER_TIME_LABEL))) {
    const anchor = x(time) < svg.clientWidth - 24 ? "middle" : "end";
    add(svg, "text", { class: "time", x: x(time), y: BOTTOM + 18, "text-anchor": anchor }, clock(time));
  }
  for (const each of [...stream.rungs.filter((other) => other !== chosen), chosen]) {
    const steps = each[key].map((value, n) => `V${y(value)}H${x(stream.binStarts[n + 1])}`).join("");
    add(svg, "path", {
      d: `M${LEFT} ${y(each[key][0])}${steps}`, fill: "none", stroke: each.colour,
      "stroke-width": each === chosen ? 3 : 1.2, "stroke-dasharray": each.dashes,
    });
  }
  add(svg, "path", { class: "playhead", d: `M0 ${TOP}V${BOTTOM}`, stroke: "#000" });
}

function drawCharts(chosen) {
  const rounded = (value) => Number(value.toPrecision(5));
  drawChart("bitrates", chosen, Math.log, logTicks, (kbit) => kbit < 1000 ? `${rounded(kbit)}k` : `${rounded(kbit / 1000)}M`);
  drawChart("scores", chosen, Number, ticksBetween, rounded);
}

function movePlayheads(time) {
  for (const line of document.querySelectorAll(".playhead")) {
    line.setAttribute("transform", `translate(${xOf(line.ownerSVGElement, time)})`);
  }
}

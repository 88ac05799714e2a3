// What the pointer, the keys and the form do.

const element = id => document.getElementById(id);
const overlay = element("overlay"), samplesElements = document.querySelectorAll("script.samples");
const bursts = [...document.querySelectorAll("script.facts")].map((script, index) =>
  new Burst(JSON.parse(script.textContent), samplesElements[index]));
const MOST_COMPONENTS = 16;
let burst, pixels, view, frame, cursor = null, anchor = null, sliding = false, unsaved = false;

const tool = () => document.querySelector("[name=tool]:checked").value;
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const ordered = (a, b) => [Math.min(a, b), Math.max(a, b)];
const item = text => Object.assign(document.createElement("li"), { textContent: text });

function wholeView() {
  const { samples, freq } = burst.facts, half = burst.channelMhz / 2;
  return { places: [0, samples], freqs: [freq[0] - half, freq.at(-1) + half] };
}

// Show these ranges, as far as the page has them and they hold a few samples and a channel.
function setView(places, freqs) {
  const fitted = ([low, high], [least, most], shortest) => {
    const length = Math.min(Math.max(high - low, shortest), most - least);
    const start = clamp((low + high - length) / 2, least, most - length);
    return [start, start + length];
  };
  const whole = wholeView();
  view = { places: fitted(places, whole.places, 4), freqs: fitted(freqs, whole.freqs, burst.channelMhz) };
}

function zoom(times, about) {
  const scaled = (range, centre = (range[0] + range[1]) / 2) => range.map(end => centre + (end - centre) / times);
  setView(scaled(view.places, about?.place), scaled(view.freqs, about?.freq));
  draw();
}

function showLegend() {
  const counts = new Map(), count = (cause, noun) => {
    const key = `${cause} ${noun}`;
    counts.set(key, (counts.get(key) ?? 0) + 1);
  };
  for (const cause of pixels.causes) if (cause) count(cause, "channel");
  const { why, snr, columns, fitted, inWindow: [first, last] } = pixels;
  for (let row = 0; row < fitted; row++) {
    for (let pixel = row * columns + first, end = row * columns + last; pixel < end; pixel++) {
      if (why[pixel] && Number.isNaN(snr[pixel])) count(why[pixel], "pixel");
    }
  }
  element("legend").replaceChildren(...[...counts].map(([key, number]) => {
    const [cause, noun] = key.split(" "), [words, colour] = SETTINGS.causes[cause];
    const entry = item(`${words}: ${plural(number, noun)}`);
    entry.style.setProperty("--swatch", colour);
    return entry;
  }));
}

function showCursor() {
  drawCursor(overlay, frame, cursor, anchor, tool());
  if (!cursor) { element("readout").textContent = ""; return; }
  const channel = burst.channelAt(cursor.freq), cause = SETTINGS.causes[pixels.causes[channel]];
  element("readout").textContent = `${rounded(burst.timeMs(cursor.place), burst.facts.sampleMs)} ms, `
    + `${rounded(burst.facts.freq[channel], burst.channelMhz / 10)} MHz${cause ? `: ${cause[0].toLowerCase()}` : ""}`;
}

function draw() {
  const colours = SETTINGS.colourMaps[element("colours").value], [first, last] = pixels.inWindow;
  const drawn = drawBurst(element("picture"), burst, pixels, view, colours, Number(element("contrast").value));
  const pixelMs = burst.choices.factor * burst.facts.step * burst.facts.sampleMs;
  frame = drawn.frame;
  element("summary").textContent = !pixels.fitted ? "Every channel is masked."
    : `To be fitted: ${pixels.fitted} channels × ${last - first} samples of ${pixelMs.toPrecision(3)} ms. `
    + `Peak S/N ${drawn.peak.toFixed(1)}.`
    + (pixels.cut ? " At this DM the window reaches beyond what this page holds (white); the fit reads it all." : "");
  showCursor();
}

function showOutputs() {
  const written = canBeWritten(burst);
  const texts = {
    command: written && commandOf(burst),
    row: written && !SETTINGS.many && manifestOf([burst]),
    python: !SETTINGS.many && pythonOf(burst),
  };
  for (const [id, text] of Object.entries(texts)) {
    element(`${id}-box`).hidden = !text;
    if (element(id).value !== text) element(id).value = text || "";
  }
}

// Bring everything up to date with the choices.
function update() {
  const { facts, choices } = burst, [start, stop] = choices.window;
  const [low, high] = bandText(burst, ...choices.band).split(":");
  const time = place => rounded(burst.timeMs(place), facts.sampleMs / 10);
  const fields = { dm: choices.dm, "dm-slider": choices.dm, rows: choices.rows, factor: choices.factor, start: time(start), stop: time(stop), low, high };
  for (const [id, value] of Object.entries(fields)) element(id).value = value ?? "";
  pixels = burst.pixels();
  draw();
  showLegend();
  showOutputs();
}

function change(act, remember = true) {
  if (remember) burst.remember();
  act(burst.choices);
  unsaved = true;
  update();
}

// The slider's step moves the band's ends by under a sample, and its ends by most of the page.
function setUpDm() {
  const { facts, sweep } = burst, live = sweep.filter((_, channel) => !facts.causes[channel]);
  const perSample = facts.step / (live[0] - live.at(-1) || sweep[0] || 1);
  const step = 10 ** Math.floor(Math.log10(perSample)), reach = step * Math.ceil(0.6 * facts.samples * perSample / step);
  const lowest = facts.dm - step * Math.floor(Math.min(reach, facts.dm) / step);
  Object.assign(element("dm-slider"), { min: Number(lowest.toFixed(10)), max: facts.dm + reach, step });
  element("dm").disabled = element("dm-slider").disabled = !facts.followsDm;
  element("dm-note").textContent = facts.followsDm ? ""
    : "These data do not say at which DM they were dedispersed, so another DM would not move them. The fit finds what is left.";
}

function setUpAveraging() {
  const { freq, rows, factor, samples, step } = burst.facts;
  const doublings = most => Array.from({ length: Math.floor(Math.log2(Math.max(most, 1))) + 1 }, (_, power) => 2 ** power);
  const fill = (id, values, text) => element(id).replaceChildren(
    ...[...new Set(values)].sort((a, b) => a - b).map(value => new Option(text(value), value)));
  fill("rows", [rows, freq.length, ...doublings(freq.length)], count => `up to ${count}`);
  fill("factor", [factor, ...[3, 6, 12, ...doublings(samples / 8)].filter(each => 8 * each <= samples)], each => each * step);
}

function showList() {
  if (!SETTINGS.many) return;
  element("list").replaceChildren(...bursts.map((each, index) => {
    const { title, snr, error } = each.facts, found = error ? "cannot be read" : snr ? `S/N ${snr}` : "no burst found";
    return new Option(`${each.kept ? "✓" : "✗"} ${index + 1}. ${title}, ${found}`, index, false, each === burst);
  }));
  const kept = bursts.filter(each => each.kept).length;
  element("kept").textContent = `This one is ${burst.kept ? "kept" : "dropped"}; ${kept} of ${bursts.length} are kept.`;
  element("save").disabled = !kept;
  element("editor").classList.toggle("dropped", !burst.kept);
}

function show(index) {
  burst?.unload();
  burst = bursts[clamp(index, 0, bursts.length - 1)];
  cursor = anchor = null;
  const { error, notices, maskIsFixed } = burst.facts;
  const fixed = "Your mask changes with time, so it is kept as you gave it, and channels cannot be masked here.";
  element("notices").replaceChildren(...(error ? [error] : [...notices, ...(maskIsFixed ? [fixed] : [])]).map(item));
  element("editor").hidden = element("choices").hidden = Boolean(error);
  showList();
  if (error) return;
  for (const radio of document.querySelectorAll("[name=tool][value$=mask]")) {
    radio.disabled = maskIsFixed;
    if (radio.checked && maskIsFixed) document.querySelector("[name=tool]").checked = true;
  }
  burst.load();
  setUpDm();
  setUpAveraging();
  const [start, stop] = burst.choices.window, margin = (stop - start) / 3;
  setView([start - margin, stop + margin], wholeView().freqs);
  update();
}

function toggleMark({ place, freq }) {
  const { marks } = burst.choices, channel = burst.channelAt(freq);
  const near = marks.findIndex(mark => {
    const [x, y] = markPoint(burst, frame, mark);
    return Math.hypot(x - frame.x(place), y - frame.y(freq)) < 12;
  });
  if (near >= 0) marks.splice(near, 1);
  else if (marks.length < MOST_COMPONENTS && clamp(place, ...burst.choices.window) === place) {
    marks.push({ channel, sample: place + burst.shift(channel) });
  }
}

// Use the tool on what lies between the anchor and the cursor.
function finishDrag() {
  const places = ordered(anchor.place, cursor.place), freqs = ordered(anchor.freq, cursor.freq);
  const channels = freqs.map(freq => burst.channelAt(freq));
  const wide = frame.x(places[1]) - frame.x(places[0]) > 3, tall = frame.y(freqs[0]) - frame.y(freqs[1]) > 3;
  anchor = null;
  if (tool() === "zoom") { setView(wide ? places : view.places, tall ? freqs : view.freqs); draw(); }
  else if (tool() === "component") change(() => toggleMark(cursor));
  else if (tool().endsWith("mask")) change(() => burst.setMask(...channels, tool() === "mask"));
  else if (tool() === "window" && wide) change(() => burst.setWindow(...places));
  else if (tool() === "band" && tall) change(choices => { choices.band = channels; });
  else showCursor();
}

const pointed = event => frame.point(event.offsetX, event.offsetY);
overlay.onpointerdown = event => {
  if (event.button) return;
  overlay.setPointerCapture(event.pointerId);
  anchor = cursor = pointed(event);
};
overlay.onpointermove = event => { cursor = pointed(event); showCursor(); };
overlay.onpointerup = event => { cursor = pointed(event); if (anchor) finishDrag(); };
overlay.onpointerleave = () => { if (!anchor) { cursor = null; showCursor(); } };
overlay.ondblclick = () => { if (tool() === "zoom") element("whole").click(); };

// A step is a sixty-fourth of the view, or one sample or channel. The view follows the cursor.
function moveCursor(across, up) {
  const whole = wholeView(), follow = (range, at) => range.map(end => end + at - clamp(at, ...range));
  const step = ([low, high], least) => least * Math.max(Math.round((high - low) / 64 / least), 1);
  cursor = {
    place: clamp(cursor.place + across * step(view.places, 1), ...whole.places),
    freq: clamp(cursor.freq + up * step(view.freqs, burst.channelMhz), ...whole.freqs),
  };
  setView(follow(view.places, cursor.place), follow(view.freqs, cursor.freq));
  draw();
}

overlay.onkeydown = event => {
  const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
  if (!move && !["Enter", " ", "Escape"].includes(event.key)) return;
  event.preventDefault();
  const middle = frame.point(frame.left + frame.width / 2, frame.top + frame.height / 2);
  cursor ??= { place: middle.place, freq: burst.facts.freq[burst.channelAt(middle.freq)] };
  if (move) moveCursor(...move.map(steps => steps * (event.shiftKey ? 8 : 1)));
  else if (event.key === "Escape") { anchor = null; showCursor(); }
  else if (anchor || tool() === "component") { anchor ??= cursor; finishDrag(); }
  else { anchor = cursor; showCursor(); }
};

const setDm = (dm, remember) => change(choices => { choices.dm = Number(clamp(dm, 0, 1e5).toFixed(10)); }, remember);
const stepDm = steps => burst.facts.followsDm && setDm(burst.choices.dm + steps * element("dm-slider").step);
element("dm-slider").oninput = event => { setDm(event.target.valueAsNumber, !sliding); sliding = true; };
element("dm-slider").onchange = () => { sliding = false; };

const typedWindow = () => change(() => burst.setWindow(...ordered(...["start", "stop"].map(id => burst.placeAt(element(id).valueAsNumber)))));
const typedBand = () => change(choices => { choices.band = ordered(...["low", "high"].map(id => burst.channelAt(element(id).valueAsNumber))); });
const typed = { dm: () => setDm(element("dm").valueAsNumber), start: typedWindow, stop: typedWindow, low: typedBand, high: typedBand };
for (const [id, act] of Object.entries(typed)) {
  element(id).onchange = event => Number.isFinite(event.target.valueAsNumber) ? act() : update();
}
element("rows").onchange = event => change(choices => { choices.rows = Number(event.target.value); });
element("factor").onchange = event => change(choices => {
  choices.factor = Number(event.target.value);
  burst.setWindow(...choices.window);
});
element("colours").onchange = element("contrast").oninput = draw;
element("whole").onclick = () => { view = wholeView(); draw(); };
element("undo").onclick = () => change(() => burst.undo(), false);
element("reset").onclick = () => change(() => { burst.choices = burst.firstChoices(); });

for (const button of document.querySelectorAll("[data-copies]")) {
  // Unlike navigator.clipboard, this also works in a notebook's frame and over plain HTTP.
  button.onclick = () => { element(button.dataset.copies).select(); document.execCommand("copy"); button.focus(); };
}

if (SETTINGS.many) {
  const step = by => show(bursts.indexOf(burst) + by);
  const decide = kept => { burst.kept = kept; unsaved = true; step(1); };
  element("list").onchange = event => show(Number(event.target.value));
  element("previous").onclick = () => step(-1);
  element("next").onclick = () => step(1);
  element("keep").onclick = () => decide(true);
  element("drop").onclick = () => decide(false);
  element("save").onclick = () => {
    // Excel reads UTF-8 only behind a byte-order mark.
    const file = new Blob(["\ufeff", manifestOf(bursts.filter(each => each.kept)), "\r\n"], { type: "text/csv" });
    Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "chosen.csv" }).click();
    unsaved = false;
  };
  window.onbeforeunload = event => { if (unsaved) event.preventDefault(); };
}

document.onkeydown = event => {
  if (event.target.matches("input[type=number]") || event.altKey) return;
  const key = (event.ctrlKey || event.metaKey ? "Control+" : "") + event.key;
  const shown = !element("editor").hidden;
  const control = [...document.querySelectorAll("[aria-keyshortcuts]")]
    .find(each => each.getAttribute("aria-keyshortcuts").toLowerCase() === key.toLowerCase() && each.offsetParent);
  const act = shown && {
    "+": () => zoom(1.5, cursor), "=": () => zoom(1.5, cursor), "-": () => zoom(1 / 1.5, cursor),
    "[": () => stepDm(-1), "]": () => stepDm(1),
  }[key];
  if (!control && !act) return;
  event.preventDefault();
  if (control) control.click(); else act();
};

new ResizeObserver(() => { if (overlay.clientWidth && !burst.facts.error) draw(); }).observe(overlay);
show(0);

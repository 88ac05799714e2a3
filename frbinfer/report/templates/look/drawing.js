// The waterfall, its profile and its spectrum, on a canvas. Lengths are in CSS pixels.

const INK = "#1c2329", ACCENT = "#0072b2", FAINTEST_SNR = -2;
const CAUSE_RGB = Object.fromEntries(Object.entries(SETTINGS.causes).map(([code, [, colour]]) =>
  [code, [1, 3, 5].map(at => parseInt(colour.slice(at, at + 2), 16))]));
CAUSE_RGB[0] = [255, 255, 255];

// Round values between two, about `count` of them, each with its label.
function ticks(low, high, count) {
  const rough = (high - low) / count, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find(times => times * decade >= rough), found = [];
  for (let index = Math.ceil(low / step); index * step <= high; index++) {
    found.push([index * step, (index * step).toFixed(decimalsFor(step * 1.01))]);
  }
  return found;
}

// Where the panels lie, and which places and frequencies the waterfall shows.
class Frame {
  constructor(width, height, view) {
    Object.assign(this, { view, left: 62, top: 96, width: Math.max(width - 62 - 196, 50), height: height - 96 - 42 });
    this.right = this.left + this.width;
    this.bottom = this.top + this.height;
  }

  x(place) { const [start, stop] = this.view.places; return this.left + this.width * (place - start) / (stop - start); }

  y(freq) { const [low, high] = this.view.freqs; return this.bottom - this.height * (freq - low) / (high - low); }

  // The place and frequency under a point, or at the nearest edge of the waterfall.
  point(x, y) {
    const between = ([low, high], share) => low + (high - low) * clamp(share, 0, 1);
    return {
      place: between(this.view.places, (x - this.left) / this.width),
      freq: between(this.view.freqs, (this.bottom - y) / this.height),
    };
  }
}

function freshContext(canvas) {
  const scale = devicePixelRatio;
  canvas.width = canvas.clientWidth * scale;
  canvas.height = canvas.clientHeight * scale;
  const context = canvas.getContext("2d");
  context.scale(scale, scale);
  return Object.assign(context, { font: "12px system-ui, sans-serif", textBaseline: "middle", strokeStyle: INK });
}

// The S/N of the sum of some rows, column by column.
function summed(pixels, rows) {
  const { snr, columns } = pixels, total = new Float32Array(columns), count = new Float32Array(columns);
  for (const row of rows) {
    for (let column = 0, pixel = row * columns; column < columns; column++, pixel++) {
      if (!Number.isNaN(snr[pixel])) { total[column] += snr[pixel]; count[column]++; }
    }
  }
  return total.map((sum, column) => sum / Math.sqrt(count[column]));
}

function windowSnr(line, [first, last]) {
  const known = line.subarray(first, last).filter(value => !Number.isNaN(value));
  return known.reduce((sum, value) => sum + value, 0) / Math.sqrt(known.length);
}

// For each line of the screen, from the top: the S/N of the rows in it, and its masked channels.
// It shows the rows that are fitted if it has any, and otherwise what lies under the mask.
function screenLines(burst, pixels, frame) {
  const { freq } = burst.facts, known = new Map();
  return Array.from({ length: frame.height }, (_, line) => {
    const [high, low] = [line, line + 1].map(down => frame.point(0, frame.top + down).freq);
    let first = firstAtLeast(freq, low), last = firstAtLeast(freq, high);
    if (first === last) {
      first = burst.channelAt((low + high) / 2);
      last = first + (Math.abs(freq[first] - (low + high) / 2) < 0.6 * burst.channelMhz);
    }
    const fitted = new Set(), masked = new Set();
    let cause = 0, count = 0;
    for (let channel = first; channel < last; channel++) {
      (pixels.causes[channel] ? masked : fitted).add(pixels.rowOf[channel]);
      if (pixels.causes[channel]) { cause = pixels.causes[channel]; count++; }
    }
    // A row that began in a lower line is counted there, unless this line has no other.
    const touched = [...(fitted.size ? fitted : masked)];
    const rows = touched.filter(row => touched.length === 1 || pixels.members[row][0] >= first), key = rows.join();
    if (!known.has(key)) known.set(key, summed(pixels, rows));
    return { snr: known.get(key), row: rows[0], fitted: fitted.size > 0, cause, share: count / (last - first) };
  });
}

function brightest(lines, [first, last]) {
  const distinct = [...new Set(lines.filter(line => line.fitted).map(line => line.snr))];
  const values = new Float32Array(distinct.length * (last - first));
  distinct.forEach((snr, index) => values.set(snr.subarray(first, last), index * (last - first)));
  const sorted = values.filter(value => !Number.isNaN(value)).sort();
  return Math.max(sorted[Math.floor(0.998 * sorted.length)] ?? 0, 3);
}

function paintWaterfall(context, burst, pixels, lines, frame, colours, top) {
  const { factor } = burst.choices, [start, stop] = frame.view.places;
  const first = clamp(Math.floor((start - pixels.origin) / factor), 0, pixels.columns - 1);
  const last = clamp(Math.ceil((stop - pixels.origin) / factor), first + 1, pixels.columns);
  const image = new ImageData(last - first, lines.length), { data } = image;
  let at = 0;
  for (const line of lines) {
    const tint = CAUSE_RGB[line.cause], veil = line.fitted ? 0 : 0.7;
    for (let column = first; column < last; column++, at += 4) {
      const shade = clamp(Math.round(255 * (line.snr[column] - FAINTEST_SNR) / (top - FAINTEST_SNR)), 0, 255);
      const rgb = colours[shade] ?? (line.fitted ? CAUSE_RGB[pixels.why[line.row * pixels.columns + column]] : tint);
      for (let part = 0; part < 3; part++) data[at + part] = rgb[part] + veil * (tint[part] - rgb[part]);
      data[at + 3] = 255;
    }
  }
  const bitmap = new OffscreenCanvas(image.width, image.height);
  bitmap.getContext("2d").putImageData(image, 0, 0);
  const [left, right] = [first, last].map(column => frame.x(pixels.origin + column * factor));
  context.imageSmoothingEnabled = right - left < image.width;
  context.drawImage(bitmap, left, frame.top, right - left, frame.height);
}

function within(context, x, y, width, height, draw) {
  context.save();
  context.beginPath();
  context.rect(x, y, width, height);
  context.clip();
  draw();
  context.restore();
  context.strokeRect(x - 0.5, y - 0.5, width + 1, height + 1);
}

// A line through (x, y) points, broken wherever one is not a number.
function stroke(context, points) {
  context.beginPath();
  let joined = false;
  for (const [x, y] of points) {
    const known = !Number.isNaN(x + y);
    if (known) context[joined ? "lineTo" : "moveTo"](x, y);
    joined = known;
  }
  context.stroke();
}

function label(context, text, x, y, align = "center", upright = false) {
  context.save();
  context.translate(x, y);
  if (upright) context.rotate(-Math.PI / 2);
  Object.assign(context, { textAlign: align, fillStyle: INK }).fillText(text, 0, 0);
  context.restore();
}

function axisAlong(context, values, x, y) {
  for (const [value, text] of values) {
    stroke(context, [[x(value), y], [x(value), y + 4]]);
    label(context, text, x(value), y + 13);
  }
}

function axisUp(context, values, x, y, side = -1) {
  for (const [value, text] of values) {
    stroke(context, [[x, y(value)], [x + 4 * side, y(value)]]);
    label(context, text, x + 6 * side, y(value), side < 0 ? "right" : "left");
  }
}

function snrRange(values) {
  const known = values.filter(value => !Number.isNaN(value));
  return [Math.min(-2, ...known) - 0.3, 1.08 * Math.max(3, ...known)];
}

function shadeOutsideWindow(context, burst, frame, top, height) {
  const [start, stop] = burst.choices.window.map(edge => frame.x(edge));
  Object.assign(context, { fillStyle: "#ffffff70", strokeStyle: ACCENT, lineWidth: 2 });
  context.fillRect(frame.left, top, start - frame.left, height);
  context.fillRect(stop, top, frame.right - stop, height);
  for (const x of [start, stop]) stroke(context, [[x, top], [x, top + height]]);
}

function drawProfile(context, burst, pixels, frame) {
  const { profile } = pixels, [low, high] = snrRange(profile);
  const top = 6, height = frame.top - 14, y = snr => top + height * (high - snr) / (high - low);
  const x = column => frame.x(pixels.origin + column * burst.choices.factor);
  within(context, frame.left, top, frame.width, height, () => {
    stroke(context, profile.flatMap((snr, column) => [[x(column), y(snr)], [x(column + 1), y(snr)]]));
    shadeOutsideWindow(context, burst, frame, top, height);
  });
  axisUp(context, ticks(low, high, 4), frame.left, y);
  label(context, "S/N", 10, top + height / 2, "center", true);
  return Math.max(...profile.slice(...pixels.inWindow).filter(snr => !Number.isNaN(snr)));
}

// The sum over the window, beside a strip that shows every masked channel, however narrow.
function drawSpectrum(context, pixels, lines, frame) {
  lines.forEach((line, down) => {
    if (!line.cause) return;
    context.fillStyle = `rgb(${CAUSE_RGB[line.cause].join(" ")} / ${0.25 + 0.75 * line.share})`;
    context.fillRect(frame.right + 3, frame.top + down, 10, 1);
  });
  const spectrum = lines.map(line => line.fitted ? windowSnr(line.snr, pixels.inWindow) : NaN);
  const left = frame.right + 18, width = 108, [low, high] = snrRange(spectrum);
  const x = snr => left + width * (snr - low) / (high - low);
  within(context, left, frame.top, width, frame.height, () =>
    stroke(context, spectrum.map((snr, down) => [x(snr), frame.top + down + 0.5])));
  axisAlong(context, ticks(low, high, high > 99 ? 2.5 : 4), x, frame.bottom);
  label(context, "S/N in the window", left + width / 2, frame.bottom + 32);
}

function drawColourBar(context, frame, colours, top) {
  const left = frame.right + 136, y = snr => frame.bottom - frame.height * (snr - FAINTEST_SNR) / (top - FAINTEST_SNR);
  within(context, left, frame.top, 10, frame.height, () => colours.forEach((rgb, shade) => {
    context.fillStyle = `rgb(${rgb.join(" ")})`;
    context.fillRect(left, frame.top, 10, frame.height * (1 - shade / 256));
  }));
  axisUp(context, ticks(FAINTEST_SNR, top, 6), left + 10, y, 1);
  label(context, "S/N of a pixel", left + 52, frame.top + frame.height / 2, "center", true);
}

function markPoint(burst, frame, mark) {
  return [frame.x(burst.markPlace(mark)), frame.y(burst.facts.freq[mark.channel])];
}

// Draws everything but the cursor. Returns the frame, and the profile's peak in the window.
function drawBurst(canvas, burst, pixels, view, colours, contrast) {
  const context = freshContext(canvas), frame = new Frame(canvas.clientWidth, canvas.clientHeight, view);
  const lines = screenLines(burst, pixels, frame), top = brightest(lines, pixels.inWindow) / 2 ** contrast;
  within(context, frame.left, frame.top, frame.width, frame.height, () => {
    paintWaterfall(context, burst, pixels, lines, frame, colours, top);
    shadeOutsideWindow(context, burst, frame, frame.top, frame.height);
    burst.marksInOrder().forEach((mark, index) => {
      const [x, y] = markPoint(burst, frame, mark);
      context.beginPath();
      context.arc(x, y, 9, 0, 2 * Math.PI);
      Object.assign(context, { fillStyle: "white" }).fill();
      context.stroke();
      label(context, index + 1, x, y + 1);
    });
  });
  const times = ticks(...view.places.map(place => burst.timeMs(place)), Math.max(frame.width / 90, 2));
  axisAlong(context, times, time => frame.x(burst.placeAt(time)), frame.bottom);
  label(context, "Time in the top channel (ms)", frame.left + frame.width / 2, frame.bottom + 32);
  axisUp(context, ticks(...view.freqs, 9), frame.left, freq => frame.y(freq));
  label(context, "Frequency (MHz)", 10, frame.top + frame.height / 2, "center", true);
  drawSpectrum(context, pixels, lines, frame);
  drawColourBar(context, frame, colours, top);
  return { frame, peak: drawProfile(context, burst, pixels, frame) };
}

// The cursor, and what a drag from `anchor` would take with this tool.
function drawCursor(canvas, frame, cursor, anchor, tool) {
  const context = freshContext(canvas);
  if (!cursor) return;
  const x = frame.x(cursor.place), y = frame.y(cursor.freq);
  if (anchor) {
    const [left, right] = ["zoom", "window"].includes(tool) ? [frame.x(anchor.place), x] : [frame.left, frame.right];
    const [top, bottom] = tool === "window" ? [frame.top, frame.bottom] : [frame.y(anchor.freq), y];
    context.fillStyle = "#ffffff60";
    context.fillRect(left, top, right - left, bottom - top);
    context.strokeRect(left, top, right - left, bottom - top);
  }
  for (const [strokeStyle, lineWidth] of [["white", 4], [INK, 1.5]]) {
    Object.assign(context, { strokeStyle, lineWidth });
    stroke(context, [[x - 8, y], [x + 8, y], [NaN, NaN], [x, y - 8], [x, y + 8]]);
  }
}

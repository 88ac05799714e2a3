// The user's choices as a command, as Python and as a manifest.

const decimalsFor = step => clamp(Math.ceil(-Math.log10(step)), 0, 15);
const rounded = (value, step) => value.toFixed(decimalsFor(step)).replace(/(\.\d*?)0+$/, "$1").replace(/\.$/, "");

// The band from one channel to another, with edges that no other channel's centre can cross.
function bandText(burst, low, high) {
  const { freq } = burst.facts, reach = 0.4 * burst.channelMhz;
  return `${rounded(freq[low] - reach, reach / 4)}:${rounded(freq[high] + reach, reach / 4)}`;
}

// The masked runs of channels. Those that the file itself flags need no naming.
function maskText(burst) {
  const { mask, band } = burst.choices, runs = [];
  for (let low = band[0]; low <= band[1]; low++) {
    if (!mask[low] || mask[low] === CAUSE.file) continue;
    let high = low;
    while (high < band[1] && mask[high + 1]) high++;
    runs.push(bandText(burst, low, high));
    low = high;
  }
  return runs.join(",");
}

// Each option that the page sets, as a number or as text. Null takes back one that was given.
function chosenOptions(burst) {
  if (burst.facts.error) return {};
  const { facts, choices } = burst, { band, window } = choices, marks = burst.marksInOrder();
  const chosen = {
    window: window.map(edge => rounded(burst.timeMs(edge) / 1e3, facts.sampleMs / 1e5)).join(":"),
    band: band[0] || band[1] < facts.freq.length - 1 ? bandText(burst, ...band) : null,
    channels: choices.rows,
    time_factor: choices.factor * facts.step,
  };
  if (facts.followsDm) chosen.dm = choices.dm;
  if (!facts.maskIsFixed) Object.assign(chosen, { mask: maskText(burst) || null, clean: facts.cleans ? "brief" : "off" });
  if (marks.length) {
    const times = marks.map(mark => rounded(burst.timeMs(burst.markPlace(mark)), facts.sampleMs / 2));
    chosen.components = marks.length;
    chosen.start = times.map((time, index) => `t0${index ? `_${index + 1}` : ""}=${time}`).join(" ");
  }
  return chosen;
}

// What was given, with the page's own options in the same form in their place.
function withChosen(given, chosen, write, names = Object.keys(chosen)) {
  const all = { ...given };
  for (const name of names.filter(name => name in chosen)) {
    if (chosen[name] === null) delete all[name]; else all[name] = write(name, chosen[name]);
  }
  return all;
}

// Whether a command and a manifest can say it all. They cannot hold an array.
function canBeWritten(burst) {
  const { file, unwritten } = burst.facts.given, chosen = chosenOptions(burst);
  return Boolean(file) && unwritten.every(name => name in chosen);
}

function commandOf(burst) {
  const { given } = burst.facts;
  const flag = (name, value) => `--${name.replace("_", "-")} ${name === "start" ? `'${value}'` : value}`;
  const words = Object.values(withChosen(given.words, chosenOptions(burst), flag));
  return ["frbinfer fit", given.quotedFile, ...words, `--out ${given.folder}-fit`].filter(Boolean).join(" ");
}

function pythonOf(burst) {
  const { given } = burst.facts, chosen = chosenOptions(burst);
  const keywords = (earlier, names) =>
    Object.entries(withChosen(earlier, chosen, (_, value) => JSON.stringify(value), names))
      .map(([name, code]) => `, ${name}=${code}`).join("");
  const preparing = keywords(given.preparing, ["window", "band", "channels", "time_factor", "mask", "clean"]);
  return `burst = fi.prepare_burst(fi.read(${given.source}${keywords(given.reading, ["dm"])})${preparing})\n`
    + `result = fi.fit(burst${keywords({}, ["components", "start"])})`;
}

function manifestOf(bursts) {
  const rows = bursts.map(burst => {
    const { name, file, cells, notes } = burst.facts.given;
    const options = withChosen(cells, chosenOptions(burst), (_, value) => String(value));
    return { name, file, ...options, notes, format_version: SETTINGS.many ? String(SETTINGS.formatVersion) : "" };
  });
  const columns = [...new Set(rows.flatMap(row => Object.keys(row).filter(name => row[name])))];
  const cell = (text = "") => /[",;\r\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  return [columns, ...rows.map(row => columns.map(name => row[name]))].map(line => line.map(cell).join(",")).join("\r\n");
}

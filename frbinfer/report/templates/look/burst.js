// One burst: its samples, the user's choices, and the pixels that follow from both.
// Channels ascend in frequency. A place in time counts the page's samples in the pivot channel,
// so that the burst and its window stay put while the DM slides.

const CAUSE = SETTINGS.cause;
const FIRST_VALUE = SETTINGS.coding.firstValue;
const SNR_OF_BYTE = Float32Array.from({ length: 256 }, (_, byte) =>
  2 * Math.sinh((byte - SETTINGS.coding.zero) / SETTINGS.coding.steps));
const LEAST_PIXELS = 4, MOST_PIXELS = 4096; // of a window, as a fit has them
const LEAST_COVER = 0.7; // of a pixel's weight, for it to be fitted

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// The index of the first of some ascending values that is at least `value`.
function firstAtLeast(values, value) {
  let low = 0, high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < value) low = middle + 1; else high = middle;
  }
  return low;
}

class Burst {
  constructor(facts, samplesElement) {
    Object.assign(this, { facts, samplesElement, kept: true, history: [] });
    if (facts.error) return;
    const { freq } = facts, top = freq.at(-1);
    this.channelMhz = facts.channelMhz || 1;
    // Recorded samples by which one unit of DM delays each channel.
    this.sweep = freq.map(f => 1e3 * facts.dmConstant * (f ** -2 - top ** -2) / facts.sampleMs);
    this.choices = this.firstChoices();
  }

  firstChoices() {
    const { dm, causes, band, window, rows, factor } = this.facts;
    return structuredClone({ dm, mask: Uint8Array.from(causes), band, window, rows, factor, marks: [] });
  }

  remember() { this.history.push(structuredClone(this.choices)); }

  undo() { this.choices = this.history.pop() ?? this.choices; }

  load() {
    const text = atob(this.samplesElement.textContent);
    this.bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) this.bytes[index] = text.charCodeAt(index);
  }

  unload() { this.bytes = this.snr = this.why = null; }

  // The page's samples by which the chosen DM moves a channel, rounded as a fit rounds them.
  moved(channel) {
    const { delay, dm, step } = this.facts, change = (this.choices.dm - dm) * this.sweep[channel];
    return Math.round((Math.round(delay[channel] + change) - Math.round(delay[channel])) / step);
  }

  // What to add to a place to find its sample in a channel.
  shift(channel) { return this.moved(channel) - this.moved(this.facts.pivot); }

  // From the start of the file, in the top channel.
  timeMs(place) {
    const { first, step, sampleMs, pivot } = this.facts;
    return (first + (place - this.moved(pivot)) * step) * sampleMs;
  }

  placeAt(timeMs) { return (timeMs - this.timeMs(0)) / (this.facts.step * this.facts.sampleMs); }

  channelAt(freqMhz) {
    const { freq } = this.facts, above = Math.min(firstAtLeast(freq, freqMhz), freq.length - 1);
    return above && freqMhz - freq[above - 1] < freq[above] - freqMhz ? above - 1 : above;
  }

  // The window between two places, in whole pixels and inside the page.
  setWindow(start, stop) {
    const { samples } = this.facts, { factor } = this.choices;
    const most = Math.min(Math.floor(samples / factor), MOST_PIXELS);
    const length = factor * clamp(Math.round((stop - start) / factor), LEAST_PIXELS, most);
    const first = clamp(Math.round(start), 0, samples - length);
    this.choices.window = [first, first + length];
  }

  setMask(low, high, masked) {
    const { mask } = this.choices;
    for (let channel = low; channel <= high; channel++) {
      const canChange = !mask[channel] || SETTINGS.causes[mask[channel]][2];
      if (canChange) mask[channel] = masked ? mask[channel] || CAUSE.mask : 0;
    }
  }

  // A mark keeps to its sample, so that it follows the component when the DM changes.
  markPlace(mark) { return mark.sample - this.shift(mark.channel); }

  marksInOrder() {
    const [start, stop] = this.choices.window;
    const inside = this.choices.marks.filter(mark => clamp(this.markPlace(mark), start, stop) === this.markPlace(mark));
    return inside.sort((a, b) => this.markPlace(a) - this.markPlace(b));
  }

  // Why each channel is left out of the fit, or 0.
  channelCauses() {
    const { mask, band, window: [start, stop] } = this.choices, { samples } = this.facts, { bytes } = this;
    const causes = mask.map((cause, channel) => channel < band[0] || channel > band[1] ? CAUSE.band : cause);
    const present = new Int32Array(causes.length);
    let most = 0;
    for (let channel = 0; channel < causes.length; channel++) {
      if (causes[channel]) continue;
      const shift = this.shift(channel), base = channel * samples;
      const last = base + Math.min(stop + shift, samples);
      let count = stop - start;
      for (let at = base + Math.max(start + shift, 0); at < last; at++) if (bytes[at] < FIRST_VALUE) count--;
      present[channel] = count;
      most = Math.max(most, count);
    }
    return causes.map((cause, channel) => cause || (present[channel] < most / 2 ? CAUSE.sparse : 0));
  }

  // Each channel's row, by the rule of prepare/average.py. Masked channels get rows of their own,
  // after the `fitted` ones, so that what lies under a mask can be seen.
  groupChannels(causes) {
    const { freq } = this.facts, most = this.choices.rows;
    const used = [...causes.keys()].filter(channel => !causes[channel]);
    const slots = freq.map(f => Math.round((f - freq[used[0] ?? 0]) / this.channelMhz));
    const rowsAt = each => used.reduce((count, channel, index) =>
      count + (!index || Math.floor(slots[channel] / each) !== Math.floor(slots[used[index - 1]] / each)), 0);
    let each = Math.max(Math.ceil(used.length / most), 1);
    while (used.length > most && rowsAt(each) > most) each += 1 + Math.floor(each / 64);
    const rowOf = new Int32Array(freq.length), members = [], counts = [];
    for (const masked of [false, true]) {
      let before = null;
      causes.forEach((cause, channel) => {
        if (Boolean(cause) !== masked) return;
        const group = used.length > most ? Math.floor(slots[channel] / each) : channel;
        if (group !== before) members.push([]);
        before = group;
        members.at(-1).push(channel);
        rowOf[channel] = members.length - 1;
      });
      counts.push(members.length);
    }
    return { rowOf, members, fitted: counts[0] };
  }

  // The S/N of every pixel of the page, on a grid that has an edge where the window starts.
  // A pixel that cannot be fitted is NaN, and `why` has its cause, or 0 if the page lacks it.
  pixels() {
    const { samples, weight } = this.facts, { factor, window } = this.choices, { bytes } = this;
    const causes = this.channelCauses(), groups = this.groupChannels(causes);
    const origin = window[0] % factor, columns = Math.floor((samples - origin) / factor);
    const size = groups.members.length * columns;
    // Fresh memory for millions of pixels would take longer than filling it.
    if (this.snr?.length !== size) Object.assign(this, { snr: new Float32Array(size), why: new Uint8Array(size) });
    const { snr, why } = this;
    const [total, cover, profile, profileRows] = [0, 1, 2, 3].map(() => new Float32Array(columns));
    let cut = false;
    why.fill(0);
    groups.members.forEach((channels, row) => {
      const first = row * columns, fitted = row < groups.fitted;
      let whole = 0;
      for (const channel of channels) {
        if (!weight[channel]) continue;
        const own = weight[channel], shift = this.shift(channel);
        const from = Math.max(Math.ceil(-(origin + shift) / factor), 0);
        const to = Math.min(Math.floor((samples - origin - shift) / factor), columns);
        let at = channel * samples + origin + shift + from * factor;
        cut ||= fitted && (window[0] + shift < 0 || window[1] + shift > samples);
        whole += own * own * factor;
        for (let column = from; column < to; column++) {
          let sum = 0, count = 0;
          for (const end = at + factor; at < end; at++) {
            const byte = bytes[at];
            if (byte < FIRST_VALUE) why[first + column] = byte; else { sum += SNR_OF_BYTE[byte]; count++; }
          }
          total[column] += own * sum;
          cover[column] += own * own * count;
        }
      }
      const least = Math.max(LEAST_COVER * whole, 1e-30);
      for (let column = 0; column < columns; column++) {
        if (cover[column] >= least) {
          const value = snr[first + column] = total[column] / Math.sqrt(cover[column]);
          if (fitted) { profile[column] += value; profileRows[column]++; }
        } else snr[first + column] = NaN;
        total[column] = cover[column] = 0;
      }
    });
    const inWindow = window.map(edge => (edge - origin) / factor);
    const profileSnr = Array.from(profile, (sum, column) => sum / Math.sqrt(profileRows[column]));
    return { ...groups, causes, snr, why, profile: profileSnr, origin, columns, inWindow, cut };
  }
}

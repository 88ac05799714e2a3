"""Simulated bursts, and writers that follow each format's documented layout."""

import struct

import numpy as np
from astropy.io import fits
from scipy.special import ndtr

from frbinfer.io.spectrum import DM_CONSTANT, DynamicSpectrum

FREQ = 1200 + 4.0 * np.arange(64)


def pulse(freq, samples, *, dt=0.5, t0=None, sigma=1.0, centre=None, spread=None, snr=40, dm=0):
    """A Gaussian burst with this matched-filter S/N in noise of 1, integrated over each sample."""
    t0 = samples * dt / 2 if t0 is None else t0
    centre = np.quantile(freq, 0.6) if centre is None else centre
    spread = np.ptp(freq) / 8 if spread is None else spread
    arrival = t0 + 1e3 * DM_CONSTANT * dm * (freq**-2.0 - freq.max() ** -2.0)
    shape = np.diff(ndtr((dt * np.arange(samples + 1) - arrival[:, None]) / sigma), axis=1)
    shape *= np.exp(-0.5 * ((freq - centre) / spread) ** 2)[:, None]
    return shape * snr / np.sqrt((shape**2).sum())


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def observed(freq=FREQ, samples=1024, seed=0, **burst):
    return pulse(freq, samples, **burst) + noise((len(freq), samples), seed)


def spectrum_of(data, freq=FREQ, dt=0.5, **fields):
    return DynamicSpectrum.from_array(data, freq, dt, **fields)


def quantise(data, bits):
    """Unsigned levels, the step between them and the level of zero, for noise of 1."""
    step = {1: 1.6, 2: 1.0, 4: 0.5, 8: 1 / 12, 16: 1 / 1000}[bits]
    zero = (2**bits - 1) / 2
    return np.clip(np.rint(data / step + zero), 0, 2**bits - 1).astype(int), step, zero


def pack(levels, bits, high_first):
    """Integers packed bit by bit: a slow way that shares nothing with the reader's."""
    order = np.arange(bits)[::-1] if high_first else np.arange(bits)
    stream = (levels.reshape(-1, 1) >> order) & 1
    return np.packbits(stream.astype(np.uint8), bitorder="big" if high_first else "little")


def sigproc_header(**keys):
    def word(text):
        return struct.pack("<i", len(text)) + text.encode()

    parts = [word("HEADER_START")]
    for key, value in keys.items():
        if key == "fchannel":
            table = [word(key) + struct.pack("<d", centre) for centre in value]
            parts += [word("FREQUENCY_START"), *table, word("FREQUENCY_END")]
        elif isinstance(value, str):
            parts.append(word(key) + word(value))
        else:
            code = "<b" if key == "signed" else "<i" if isinstance(value, int) else "<d"
            parts.append(word(key) + struct.pack(code, value))
    return b"".join([*parts, word("HEADER_END")])


def write_filterbank(path, values, freq, dt=0.5, bits=32, listed=False, **keys):
    """`values` are (channels, samples) or (IFs, channels, samples), as they are to be stored."""
    values = values.reshape(-1, *values.shape[-2:]).transpose(2, 0, 1)
    axis = {"fchannel": freq} if listed else {"fch1": freq[0], "foff": freq[1] - freq[0]}
    keys = {"nchans": len(freq), "nifs": values.shape[1], "nbits": bits, **axis, **keys}
    header = sigproc_header(**{"source_name": "test", "tsamp": dt / 1e3, "tstart": 6e4, **keys})
    dtype = {8: "u1", 16: "<u2", 32: "<f4"}.get(bits)
    body = values.astype(dtype) if dtype else pack(values, bits, high_first=False)
    path.write_bytes(header + body.tobytes())
    return path


def psrfits_hdus(mode, cells, freq, cards, primary=None):
    """`cells` maps each column to its format, its values by row, and perhaps its TDIM."""
    rows = len(cells["DATA"][1])
    cells = {"DAT_FREQ": (f"{len(freq)}D", np.tile(freq, (rows, 1))), **cells}
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column(name, form, array=values, dim=dim[0] if dim else None)
            for name, (form, values, *dim) in cells.items()
        ],
        name="SUBINT",
    )
    table.header.update({"NCHAN": len(freq), **cards})
    first = fits.PrimaryHDU()
    first.header.update(FITSTYPE="PSRFITS", OBS_MODE=mode, FD_POLN="LIN", TELESCOP="FAST")
    first.header.update({"STT_IMJD": 60000, "STT_SMJD": 100, "STT_OFFS": 0.25, **(primary or {})})
    return fits.HDUList([first, table])


def write_psrfits(
    path,
    values,
    freq,
    dt=0.5,
    bits=32,
    per_row=128,
    scale=1,
    offset=0,
    weight=1,
    slots=None,
    **cards,
):
    """Search mode, with FAST's four axes. `scale` and `offset` are (rows, products, channels)."""
    values = values.reshape(-1, *values.shape[-2:]).transpose(2, 0, 1)
    products, channels = values.shape[1:]
    rows = len(values) // per_row
    if bits < 8:
        data = pack(values, bits, high_first=True).reshape(rows, -1)
        cell = f"{data.shape[1]}B", data
    else:
        code, dtype = {8: ("B", "u1"), 16: ("I", "i2"), 32: ("E", "f4")}[bits]
        data = values.astype(dtype).reshape(rows, per_row, products, channels, 1)
        cell = f"{data[0].size}{code}", data, f"(1,{channels},{products},{per_row})"
    slots = cards.get("NSUBOFFS", 0) + np.arange(rows) if slots is None else np.array(slots)
    cells = {
        "OFFS_SUB": ("1D", (slots + 0.5) * per_row * dt / 1e3),
        "DAT_WTS": (f"{channels}E", np.broadcast_to(weight, (rows, channels))),
    }
    for name, value in (("DAT_SCL", scale), ("DAT_OFFS", offset)):
        full = np.broadcast_to(value, (rows, products, channels)).reshape(rows, -1)
        cells[name] = f"{products * channels}E", full
    kind = {1: "AA+BB", 2: "AABB", 4: "AABBCRCI"}[products]
    cards = {"NPOL": products, "POL_TYPE": kind, "NSBLK": per_row, "NBITS": bits, **cards}
    psrfits_hdus("SEARCH", {**cells, "DATA": cell}, freq, {"TBIN": dt / 1e3, **cards}).writeto(path)
    return path

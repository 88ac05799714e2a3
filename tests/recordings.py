"""Simulated bursts, and writers that follow each format's documented layout."""

import struct

import h5py
import numpy as np
from astropy.io import fits
from astropy.table import Table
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
        return struct.pack("<i", len(text.encode())) + text.encode()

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


def write_folded(
    path,
    values,
    freq,
    dt=0.5,
    turns=1,
    dm=0.0,
    dedispersed=True,
    turns_per_row=1,
    cells=None,
    tables=None,
    **cards,
):
    """Fold mode, 16 bits. `values` are (channels, samples), cut into `turns` rows.

    `cells` changes columns (None drops one), and `tables` maps more tables to their columns.
    """
    values = values.reshape(len(freq), turns, -1).transpose(1, 0, 2)
    offset = values.mean(2)
    scale = np.abs(values - offset[..., None]).max(2) / 32000
    stored = np.rint((values - offset[..., None]) / scale[..., None]).astype("i2")
    bins, period = values.shape[2], values.shape[2] * dt / 1e3
    usual = {
        "TSUBINT": ("1D", np.full(turns, period * turns_per_row)),
        "PERIOD": ("1D", np.full(turns, period)),
        "DAT_SCL": (f"{len(freq)}E", scale),
        "DAT_OFFS": (f"{len(freq)}E", offset),
        "DATA": (f"{stored[0].size}I", stored[:, None], f"({bins},{len(freq)},1)"),
    }
    cells = {name: cell for name, cell in {**usual, **(cells or {})}.items() if cell}
    header = {"NPOL": 1, "POL_TYPE": "INTEN", "NBIN": bins, "NBITS": 1, "TBIN": 1e-6, "DM": dm}
    hdus = psrfits_hdus("PSR", cells, freq, {**header, **cards})
    for name, columns in {"HISTORY": {"DEDISP": [0, int(dedispersed)]}, **(tables or {})}.items():
        hdus.insert(1, fits.BinTableHDU(Table(columns), name=name))
    hdus.writeto(path)
    return path


def write_hdf5(path, datasets, attributes=None):
    """`attributes` maps a group or dataset to its own."""
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values
        for name, values in (attributes or {}).items():
            file[name].attrs.update(values)
    return path


def write_npz(path, **arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def write_catalog1(path, data, freq, dt=0.5, dm=0.0, reverse=True, spec=None, **more):
    """`data` and `freq` ascend; `reverse` stores the rows against `plot_freq`."""
    datasets = {
        "wfall": data[::-1] if reverse else data,
        "plot_freq": freq,
        "plot_time": dt * np.arange(data.shape[1]),
        "spec": data.mean(1) if spec is None else spec,
        **more,
    }
    attributes = {"frb": {"dm": dm, "tns_name": np.bytes_("FRB20990101A")}}
    return write_hdf5(path, {f"frb/{k}": v for k, v in datasets.items()}, attributes)


def write_catalog2(path, data, freq, dt=0.5, dm=0.0, **more):
    datasets = {
        "data": np.nan_to_num(data, nan=77).astype("f4"),
        "flag": np.isfinite(data) | np.isnan(data).all(1)[:, None],
        "good_freq": np.isfinite(data).any(1),
        "index_map/freqs": freq,
        "index_map/times_unix": 1.6e9 + dt / 1e3 * np.arange(data.shape[1]),
        **more,
    }
    root = {"dm_incoherent": dm, "dm_const": DM_CONSTANT, "res_time": dt / 1e3}
    return write_hdf5(path, datasets, {"/": {**root, "is_dedispersed": True}})


def write_baseband(path, planes, freq, dt, dm, starts_s, name="tiedbeam_power"):
    """`planes` are (channels, 2, samples), and each channel starts at its `starts_s`."""
    whole = np.floor(starts_s)
    datasets = {
        name: planes,
        "index_map/freq": np.rec.fromarrays([freq, np.arange(len(freq))], names="centre,id"),
        "time0": np.rec.fromarrays([1.6e9 + whole, starts_s - whole], names="ctime,ctime_offset"),
    }
    coherent = {"DM_coherent" if name == "tiedbeam_power" else "DM": dm}
    return write_hdf5(path, datasets, {"/": {"delta_time": dt / 1e3}, name: coherent})


def write_fitburst(path, data, freq, dt=0.5, dm=0.0, dedispersed=True, **more):
    metadata = {
        "bad_chans": [],
        "freqs_bin0": freq[0],
        "res_freq": freq[1] - freq[0],
        "res_time": dt / 1e3,
        "times_bin0": 0.0,
        "num_freq": len(freq),
        "num_time": data.shape[1],
        "is_dedispersed": dedispersed,
        **more,
    }
    return write_npz(path, data_full=data, metadata=metadata, burst_parameters={"dm": [dm]})


def write_image(path, data, freq, dt=0.5, time_first=False, **cards):
    hdu = fits.PrimaryHDU(data.swapaxes(-1, -2) if time_first else data)
    time, band = (2, 1) if time_first else (1, 2)
    step = 1e6 * (freq[1] - freq[0])
    for axis, values in (
        (time, ("TIME", "s", 0, dt / 1e3)),
        (band, ("FREQ", "Hz", 1e6 * freq[2], step)),
    ):
        keys = (f"{key}{axis}" for key in ("CTYPE", "CUNIT", "CRVAL", "CDELT", "CRPIX"))
        hdu.header.update(dict(zip(keys, (*values, 3), strict=True)))
    hdu.header.update(cards)
    hdu.writeto(path)
    return path


def interference(shape, kind, seed=0):
    """Ten times the noise in 20% of the channels, and broadband spikes; and the true mask."""
    rng, (channels, samples) = np.random.default_rng(seed + 1000), shape
    loud = rng.choice(channels, channels // 5, replace=False)
    if kind == "block":
        loud = rng.integers(channels // 4) + np.arange(channels // 5)
    size = len(loud), samples
    added, truth = np.zeros(shape), np.zeros(shape, bool)
    if kind == "flicker":
        added[loud] = 10 * (rng.random(size) < 0.05)
    elif kind == "hum":
        phases = rng.uniform(0.02, 0.3, (len(loud), 1)) * np.arange(samples)
        added[loud] = 10 * np.sin(phases + rng.uniform(0, 7, (len(loud), 1)))
    else:
        added[loud] = 10 * rng.standard_normal(size)
    for start in rng.integers(samples, size=samples // 150):
        moment = slice(start, start + rng.integers(1, 4))
        added[:, moment] += 10
        truth[:, moment] = True
    truth[loud] = True
    return added, truth

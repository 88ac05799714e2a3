"""One recording, written in every format, channel order, orientation and bit depth."""

from functools import partial

import numpy as np

from frbinfer.io.native import write
from frbinfer.io.read import read
from tests import recordings as r

DM, DT = 30.0, 0.5


def every_format(folder, freq=r.FREQ, sigma=2, snr=40):
    """Yield a name, the bits per sample and a function that writes and reads that version."""
    swept = r.observed(freq, 512, snr=snr, sigma=sigma, dm=DM)
    shifts = np.rint(r.spectrum_of(swept, freq, dm=DM, dispersed=True).delay_ms() / DT).astype(int)
    aligned = np.array([np.roll(row, -shift) for row, shift in zip(swept, shifts, strict=True)])

    def filterbank(path, way, bits, **keys):
        values = swept if bits == 32 else r.quantise(swept, bits)[0]
        return read(r.write_filterbank(path, values[way], freq[way], DT, bits, **keys), dm=DM)

    def psrfits(path, way, bits):
        values, step, zero = (swept, 1, 0) if bits == 32 else r.quantise(swept, bits)
        shift = 2**15 if bits == 16 else 0
        values = values[way] - shift
        r.write_psrfits(path, values, freq[way], DT, bits, scale=step, ZERO_OFF=zero - shift)
        return read(path, dm=DM)

    def split(path, way):
        path.mkdir()
        for name, row in (("b", 0), ("a", 2)):
            part = np.stack([swept[way, 128 * row : 128 * row + 256] / 2] * 4)
            r.write_psrfits(path / name, part, freq[way], DT, NSUBOFFS=row)
        return read(path / "*", dm=DM)

    def baseband(path, way):
        planes = np.stack([aligned / 2] * 2, axis=1)[way]
        return read(r.write_baseband(path, planes, freq[way], DT, DM, shifts[way] * DT / 1e3))

    def native(path, way):
        write(r.spectrum_of(swept[way], freq[way], dm=DM, dispersed=True), path)
        return read(path)

    def plain(path, way, kind, turn):
        data, axes = turn(swept[way]), {"freq_mhz": freq[way], "dt_ms": DT}
        options = {"dm": DM, "dispersed": True}
        if kind in ("npz", "hdf5"):
            r.write_npz(path, a=data, **axes) if kind == "npz" else r.write_hdf5(
                path, {"a": data, **axes}
            )
        elif kind == "image":
            r.write_image(path, swept[way], freq[way], DT, time_first=turn is np.transpose)
        else:
            options |= {"freqs": freq[way], "sample_time": DT}
            with path.open("wb") as file:
                (np.savetxt if kind == "text" else np.save)(file, data)
        return read(data if kind == "memory" else path, **options)

    spec = aligned[:, 250:262].mean(1)
    exact = {
        "listed filterbank": partial(filterbank, bits=32, listed=True),
        "split FAST": split,
        "baseband": baseband,
        "native": native,
        "fold": lambda p, w: read(r.write_folded(p, swept[w], freq[w], DT, 1, DM, False)),
        "pulses": lambda p, w: read(r.write_folded(p, swept[w], freq[w], DT, 4, DM, False)),
        "fitburst": lambda p, w: read(
            r.write_fitburst(p, swept[w], freq[w], DT, DM, False), freqs=freq[w]
        ),
        "aligned catalog1": lambda p, w: read(
            r.write_catalog1(p, aligned, freq, DT, DM, w.step < 0, spec)
        ),
        "aligned catalog2": lambda p, w: read(r.write_catalog2(p, aligned[w], freq[w], DT, DM)),
        "aligned frbgui": lambda p, w: read(
            r.write_npz(p, wfall=aligned[w], dfs=freq[w], DM=DM, duration=0.256, burstSN=None)
        ),
    }
    for kind in ("memory", "npy", "npz", "hdf5", "image", "text"):
        exact[kind] = partial(plain, kind=kind, turn=np.asarray)
        exact[f"transposed {kind}"] = partial(plain, kind=kind, turn=np.transpose)
    versions = [(name, 32, make) for name, make in exact.items()]
    for bits in (32, 16, 8, 4, 2, 1):
        versions += [
            (f"{f.__name__} {bits}", bits, partial(f, bits=bits)) for f in (filterbank, psrfits)
        ]
    for name, bits, make in versions:
        for order, step in (("ascending", 1), ("descending", -1)):
            title = f"{name}, {order}"
            yield title, bits, partial(make, folder / title, slice(None, None, step))

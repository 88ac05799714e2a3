"""Measure reading and preparing.

    python scripts/check_reading.py large [--gigabytes 2]   # time and memory on large files
    python scripts/check_reading.py formats                 # one burst in every format
    python scripts/check_reading.py interference [--seeds 5]
    python scripts/check_reading.py noise                   # false alarms

Files are written to a temporary folder and deleted. It runs from a checkout, on Linux.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from astropy.io import fits

import frbinfer
from frbinfer.io.spectrum import DM_CONSTANT
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.search import NoBurstError

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from tests import formats, recordings  # noqa: E402

DM = 500.0
SHAPE = ["t0", "center", "sigma_freq", "sigma_time"]
# VmHWM, unlike getrusage, does not inherit the parent's peak.
CHILD = """
import json, sys, time
import frbinfer
burst = frbinfer.prepare_burst(frbinfer.read(sys.argv[1], **json.loads(sys.argv[2])))
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(f"CPU {time.process_time():5.1f} s, {int(peak) / 1e3:4.0f} MB, burst at "
      f"{burst.peak_ms / 1e3:.4f} s, S/N {burst.snr:.0f}", end="")
"""


def spectrum_shape(freq: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * ((freq - np.quantile(freq, 0.6)) / (np.ptp(freq) / 8)) ** 2)


def write_fast(path: Path, gigabytes: float, burst_s: float) -> None:
    """4096 channels, four products, 8 bits, 49.152 microseconds; written row by row."""
    freq, step, rng = (
        1000 + 500 / 4096 * (np.arange(4096) + 0.5),
        49.152e-6,
        np.random.default_rng(0),
    )
    recordings.write_psrfits(path, np.zeros((4, 4096, 1024), "u1"), freq, 1e3 * step, 8, 1024)
    with fits.open(path) as hdus:
        headers = [hdu.header.copy() for hdu in hdus]
        row = np.array(hdus[1].data.view(np.ndarray))
    headers[1]["NAXIS2"] = rows = round(gigabytes * 2**30 / row.nbytes)
    arrival = (burst_s + DM_CONSTANT * DM * (freq**-2.0 - freq[-1] ** -2.0)) / step
    pool = 100 + 8 * rng.standard_normal((1024, 4, 4096), np.float32)
    with path.open("wb") as file:
        file.write("".join(header.tostring() for header in headers).encode())
        for index in range(rows):
            values = np.roll(pool, rng.integers(1, 4096, 2), (0, 2))
            lag = 1024 * index + np.arange(1024)[:, None] - arrival
            near = np.abs(lag[512]) < 700
            values[:, :2, near] += (
                np.exp(-0.5 * (lag[:, near] / 25) ** 2) * spectrum_shape(freq)[near]
            )[:, None]
            row["DATA"], row["OFFS_SUB"] = (
                values.astype("u1")[..., None],
                (index + 0.5) * 1024 * step,
            )
            file.write(row.tobytes())
        file.write(bytes(-file.tell() % 2880))


def write_baseband(path: Path, gigabytes: float, burst_s: float) -> None:
    """1024 channels and two polarisations of detected voltages, at 2.56 microseconds."""
    freq, rng = 800 - 0.390625 * np.arange(1024), np.random.default_rng(0)
    samples = round(gigabytes * 2**30 / 8192)
    starts = DM_CONSTANT * DM * (freq**-2.0 - 800**-2.0)
    recordings.write_baseband(path, np.zeros(1), freq, 2.56e-3, DM, starts)
    profile = np.exp(-0.5 * ((np.arange(samples) * 2.56e-6 - burst_s) / 2e-4) ** 2)
    with h5py.File(path, "a") as file:
        del file["tiedbeam_power"]
        power = file.create_dataset("tiedbeam_power", (1024, 2, samples), "f4")
        power.attrs["DM_coherent"] = DM
        for channel, height in enumerate(0.2 * spectrum_shape(freq)):
            power[channel] = rng.standard_exponential((2, samples), np.float32) * (
                1 + height * profile
            )


def large(folder: Path, arguments: argparse.Namespace) -> None:
    """The files have just been written, so they are read from the system's cache."""
    for name, writer, burst_s in (("FAST", write_fast, 0.5), ("baseband", write_baseband, 0.1)):
        for gigabytes in arguments.gigabytes:
            writer(folder / name, gigabytes, burst_s)
            for options in ({"dm": DM, "time": burst_s}, {"dm": DM}):
                start = time.perf_counter()
                words = [sys.executable, "-c", CHILD, str(folder / name), json.dumps(options)]
                report = subprocess.check_output(words, text=True)
                print(
                    f"{name:8} {gigabytes:g} GB, time {'given' if 'time' in options else 'found'}: "
                    f"wall {time.perf_counter() - start:5.1f} s, {report}",
                    flush=True,
                )
            (folder / name).unlink()


def fitted(burst: PreparedBurst) -> tuple[np.ndarray, np.ndarray]:
    """The best values of a Gaussian burst, and their standard errors."""
    fixed = {"scattering_time": 0.0}
    result = frbinfer.fit(burst, "gaussian", fixed, quick=True, threads=1, progress=False)
    table = result.summary().loc[[*SHAPE, "dm", "fluence"]]
    return table["median"].to_numpy(), (table["high"] - table["low"]).to_numpy() / 3.92


def in_errors(shifts: np.ndarray) -> str:
    names = [*SHAPE, "dm", "fluence"]
    return " ".join(f"{name} {shift:+.2f}" for name, shift in zip(names, shifts, strict=False))


def same_fit(folder: Path, arguments: argparse.Namespace) -> None:
    """Shifts from the 32-bit fit, in errors. Versions with the same pixels share a fit."""
    groups: list[tuple[PreparedBurst, list[str]]] = []
    # Many channels keep each sample faint, so that even one bit adds noise and does not clip.
    freq = 1200 + 0.25 * np.arange(1024)
    for name, _, make in formats.every_format(folder, freq, sigma=3, snr=25):
        burst = frbinfer.prepare_burst(make(), smearing="off")
        for first, names in groups:
            if (first.data.shape, first.start_ms) == (burst.data.shape, burst.start_ms):
                change = burst.data / burst.noise[:, None] - first.data / first.noise[:, None]
                delays = burst.native_delay_ms - first.native_delay_ms
                if max(np.abs(change).max(), np.abs(delays).max()) < 0.005:
                    names.append(name)
                    break
        else:
            groups.append((burst, [name]))
    reference = None
    for burst, names in groups:
        values, errors = fitted(burst)
        reference = values if reference is None else reference
        shifts = ((values - reference) / errors)[:-1]  # fluence is in each file's own units
        print(f"{len(names):2} like {names[0]:30} {in_errors(shifts)}", flush=True)


def interference(folder: Path, arguments: argparse.Namespace) -> None:
    """Shifts, in errors, from the fit that is given the true mask and no cleaning."""
    freq = np.linspace(1200, 1500, 128)
    for kind in ("noise", "block", "flicker", "hum"):
        for seed in range(arguments.seeds):
            added, truth = recordings.interference((128, 2048), kind, seed)
            data = recordings.observed(freq, 2048, seed, dm=100) + added
            fits_ = []
            for values, clean in ((data, True), (np.ma.array(data, mask=truth), False)):
                spectrum = recordings.spectrum_of(values, freq, dm=100, dispersed=True)
                fits_.append(fitted(frbinfer.prepare_burst(spectrum, clean=clean, smearing="off")))
            (values, errors), (right, _) = fits_
            print(f"{kind:8} seed {seed}: {in_errors((values - right) / errors)}", flush=True)


def noise(folder: Path, arguments: argparse.Namespace) -> None:
    alarms = 0
    shapes = [(64, 24), (64, 256), (8, 64), (1, 500), (512, 19)]
    for seed in range(1000):
        channels, _ = shape = shapes[seed % len(shapes)]
        freq = np.linspace(1200, 1400, channels)
        try:
            frbinfer.prepare_burst(recordings.spectrum_of(recordings.noise(shape, seed), freq))
        except NoBurstError:
            continue
        alarms += 1
    print(f"Bursts found in 1000 files of noise: {alarms}")


def main() -> None:
    parts = {"large": large, "formats": same_fit, "interference": interference, "noise": noise}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--gigabytes", type=float, nargs="+", default=[0.5, 2])
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if arguments.part in ("formats", "interference"):
        frbinfer.use_compilation_cache()
    with tempfile.TemporaryDirectory() as folder:
        parts[arguments.part](Path(folder), arguments)


if __name__ == "__main__":
    main()

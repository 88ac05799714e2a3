"""How many injected bursts `find` recovers, how many false ones it lists, and what it costs.

    python scripts/find_study.py recovery [--dm-range 10]   # ten minutes with interference
    python scripts/find_study.py unsteady                   # under wander, and a noise diode
    python scripts/find_study.py noise [--files 200]        # bursts that fit claims in noise
    python scripts/find_study.py large --folder BIG_DISK    # time and memory on 2 GB

Each minute of `recovery` is kept in --folder as it is done, so an interrupted run resumes.
"""

import argparse
import contextlib
import json
import resource
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import frbinfer as fi
from frbinfer.io.spectrum import DM_CONSTANT

FREQ = np.linspace(1498.4375, 1101.5625, 128)
SAMPLE_MS, DM = 0.5, 500.0
BURSTS_A_MINUTE = 10


def add_burst(
    data: np.ndarray, freq: np.ndarray, sample_ms: float, burst: dict[str, float]
) -> None:
    """Add a dispersed Gaussian burst, whose `snr` is the ideal matched filter's in noise of 1."""
    arrival = burst["time_ms"] + 1e3 * DM_CONSTANT * burst["dm"] * (freq**-2 - freq.max() ** -2)
    reach = int(5 * burst["sigma_ms"] / sample_ms) + 2
    edges = (arrival / sample_ms).astype(int)[:, None] + np.arange(-reach, reach + 1)
    shape = np.diff(ndtr((edges * sample_ms - arrival[:, None]) / burst["sigma_ms"]), axis=1)
    shape *= np.exp(-0.5 * ((freq - burst["centre"]) / burst["sigma_mhz"]) ** 2)[:, None]
    shape *= burst["snr"] / np.linalg.norm(shape)
    data[np.arange(len(freq))[:, None], edges[:, :-1]] += shape


def add_interference(data: np.ndarray, rng: np.random.Generator) -> None:
    """Each minute: 60 undispersed events, 120 narrow-band ones, and six bad channels."""
    channels, samples = data.shape

    def event(rows: int, longest: int, snr: float) -> None:
        length = int(np.exp(rng.uniform(0, np.log(longest))))
        low, start = rng.integers(channels - rows + 1), rng.integers(samples - length)
        shape = np.hanning(length + 2)[1:-1] if rng.random() < 0.5 else np.ones(length)
        shape = shape * rng.uniform(0.5, 1.5, (rows, 1))
        data[low : low + rows, start : start + length] += snr * shape / np.linalg.norm(shape)

    for _ in range(60):
        rows = channels if rng.random() < 0.6 else rng.integers(8, channels)
        event(rows, 100, 10 ** rng.uniform(0.8, 2.7))
    for _ in range(120):
        event(rng.choice([1, 1, 2, 3, 6]), 2000, 10 ** rng.uniform(0.8, 2.3))
    loud, flickering, humming = rng.choice(channels, 6, replace=False).reshape(3, 2)
    data[loud] *= 8
    data[flickering] += 10 * (rng.random((2, samples)) < 0.003)
    data[humming] += 2 * np.sin(rng.uniform(0.002, 0.2, (2, 1)) * np.arange(samples))


def random_burst(rng: np.random.Generator, time_ms: float, dm: float, snr: float) -> dict:
    return {
        "time_ms": time_ms,
        "dm": dm,
        "snr": snr,
        "sigma_ms": np.exp(rng.uniform(np.log(0.2), np.log(8))),
        "centre": rng.uniform(1120, 1480),
        "sigma_mhz": np.exp(rng.uniform(np.log(12), np.log(300))),
    }


def search(data: np.ndarray, bursts: list[dict], dm_range: float | None) -> list[dict]:
    """Add the bursts, mark those that are found, and return the false candidates."""
    for burst in bursts:
        add_burst(data, FREQ, SAMPLE_MS, burst)
    recording = fi.DynamicSpectrum.from_array(data, FREQ, SAMPLE_MS, dm=DM, dispersed=True)
    table = fi.find(recording, dm_range=dm_range)
    matched = np.zeros(len(table), bool)
    for burst in bursts:
        sweep = 1e3 * DM_CONSTANT * (burst["centre"] ** -2 - FREQ.max() ** -2)
        late = 1e3 * table["time"] - burst["time_ms"] + sweep * (table["dm"] - burst["dm"])
        near = np.flatnonzero(np.abs(late) < 3 * burst["sigma_ms"] + 2)[:1]
        burst["found"], matched[near] = bool(near.size), True
    return table[~matched].to_dict("records")


def one_minute(seed: int, dm_range: float | None) -> dict[str, object]:
    """Half of the bursts have an S/N of exactly 10, and the rest up to 100."""
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((len(FREQ), round(60e3 / SAMPLE_MS)), np.float32)
    add_interference(data, rng)
    bursts = [
        random_burst(
            rng,
            60e3 * (index + rng.uniform(0.1, 0.8)) / BURSTS_A_MINUTE,
            DM + (dm_range or 0) * rng.uniform(-1, 1),
            10.0 if index % 2 else 10 ** rng.uniform(1, 2),
        )
        for index in range(BURSTS_A_MINUTE)
    ]
    return {"bursts": bursts, "false": search(data, bursts, dm_range)}


def recovery(folder: Path, dm_range: float | None, files: int, seed: int) -> None:
    minutes = []
    for minute in range(seed, seed + files):
        path = folder / f"minute-{minute}-{dm_range}.json"
        if not path.exists():
            path.write_text(json.dumps(one_minute(minute, dm_range)))
        minutes.append(json.loads(path.read_text()))
    bursts = [burst for minute in minutes for burst in minute["bursts"]]
    for label, chosen in {
        "all": bursts,
        "S/N 10": [burst for burst in bursts if burst["snr"] == 10],
        "sigma under 40 MHz": [burst for burst in bursts if burst["sigma_mhz"] < 40],
    }.items():
        print(f"{label}: found {sum(burst['found'] for burst in chosen)} of {len(chosen)}")
    for burst in bursts:
        if not burst["found"]:
            print("missed:", {name: round(value, 2) for name, value in burst.items()})
    false = [row for minute in minutes for row in minute["false"]]
    print(f"false candidates: {len(false)}", *false, sep="\n")


def unsteady_level(kind: str, samples: int, rng: np.random.Generator) -> np.ndarray:
    """A level in units of a sample's noise, which each channel follows to within a fifth."""
    if kind == "wander":  # a random walk, flat below 0.3 Hz
        hertz = np.fft.rfftfreq(samples, SAMPLE_MS / 1e3)
        level = np.fft.irfft(np.fft.rfft(rng.normal(size=samples)) / np.maximum(hertz, 0.3))
        level *= 10 ** rng.uniform(-0.5, 0.5) / level.std()
    else:  # on for half of each period, in the first third of the file or all through it
        time_ms, period_ms = SAMPLE_MS * np.arange(samples), rng.choice([100.66, 201.33, 2013.3])
        is_on = (time_ms % period_ms < period_ms / 2) & (
            time_ms < rng.choice([1 / 3, 1]) * time_ms[-1]
        )
        level = 10 ** rng.uniform(0, 1.5) * is_on
    return rng.uniform(0.8, 1.2, (len(FREQ), 1)) * level


def unsteady(files: int, seed: int) -> None:
    """Ten bursts of S/N 15 in each file of 12 s."""
    for kind in ("wander", "diode"):
        found = false = 0
        for rng in map(np.random.default_rng, range(seed, seed + files)):
            data = rng.standard_normal((len(FREQ), round(12e3 / SAMPLE_MS)), np.float32)
            data += unsteady_level(kind, data.shape[1], rng)
            bursts = [
                random_burst(rng, 1e3 * (n + rng.uniform(0.3, 0.9)), DM, 15.0) for n in range(10)
            ]
            result = search(data, bursts, None)
            found += sum(burst["found"] for burst in bursts)
            false += len(result)
        print(f"{kind}: found {found} of {10 * files}, and {false} false candidates")


def noise(files: int, seed: int) -> None:
    """Files of 8 to 256 channels and 128 to 2048 samples, aligned or not, with no burst."""
    kinds = {
        "normal": lambda rng, shape: rng.normal(size=shape),
        "exponential": lambda rng, shape: rng.exponential(size=shape),
        "heavy-tailed": lambda rng, shape: rng.standard_t(rng.choice([3, 5]), shape),
        "Poisson": lambda rng, shape: rng.poisson(rng.choice([0.1, 1, 5]), shape),
    }
    for kind, draw in kinds.items():
        claimed = []
        for index in range(seed, seed + files):
            rng = np.random.default_rng(index)
            shape = rng.choice([8, 32, 64, 256]), rng.choice([128, 512, 2048])
            sample_ms, freq = rng.choice([0.00256, 0.5]), np.linspace(1499, 1101, shape[0])
            dispersed = sample_ms * shape[1] > 200 and rng.random() < 0.5
            recording = fi.DynamicSpectrum.from_array(
                draw(rng, shape), freq, sample_ms, dm=30, dispersed=dispersed
            )
            with contextlib.suppress(fi.InputError):
                claimed.append((index, round(fi.prepare_burst(recording).snr, 1)))
        print(f"{kind}: a burst is claimed in {len(claimed)} of {files} (seed, S/N):", *claimed)


def write_large(path: Path, channels: int, sample_ms: float) -> None:
    """2 GB of 8-bit samples: one 64 MB stretch with a burst in it, over and over."""
    freq = np.linspace(1500, 1250, channels)
    data = np.random.default_rng(0).standard_normal((channels, 2**26 // channels), np.float32)
    burst = {"time_ms": 50, "dm": DM, "snr": 15, "sigma_ms": 1, "centre": 1400, "sigma_mhz": 40}
    add_burst(data, freq, sample_ms, burst)
    stretch = np.clip(128.5 + 16 * data.T, 0, 255).astype("u1").tobytes()

    def word(text: str) -> bytes:
        return struct.pack("<i", len(text)) + text.encode()

    keys = {"nchans": channels, "nbits": 8, "nifs": 1, "fch1": 1500.0, "foff": freq[1] - freq[0]}
    keys |= {"tsamp": sample_ms / 1e3, "tstart": 6e4}
    cards = [
        word(k) + struct.pack("<i" if isinstance(v, int) else "<d", v) for k, v in keys.items()
    ]
    with path.open("wb") as file:
        file.writelines([word("HEADER_START"), *cards, word("HEADER_END"), *[stretch] * 32])


def large(folder: Path, channels: int, sample_ms: float) -> None:
    """The file is written by another process, so that its memory is not counted."""
    path = folder / "large.fil"
    layout = [f"--folder={folder}", f"--channels={channels}", f"--sample-ms={sample_ms}"]
    subprocess.run([sys.executable, __file__, "write", *layout], check=True)
    try:
        start, cpu = time.perf_counter(), time.process_time()
        table = fi.find(path, dm=DM, out=folder / "large.csv", overwrite=True)
        print(
            f"{channels} channels of {sample_ms} ms: {len(table)} of 32 bursts in "
            f"{time.perf_counter() - start:.0f} s ({time.process_time() - cpu:.0f} s of CPU), "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"
        )
    finally:
        path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("recovery", "unsteady", "noise", "large", "write"))
    parser.add_argument("--folder", type=Path, default=Path("find-study"))
    parser.add_argument("--dm-range", type=float)
    parser.add_argument("--files", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--channels", type=int, default=1024)
    parser.add_argument("--sample-ms", type=float, default=0.064)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    if given.part == "recovery":
        recovery(given.folder, given.dm_range, given.files, given.seed)
    elif given.part in ("unsteady", "noise"):
        {"unsteady": unsteady, "noise": noise}[given.part](given.files, given.seed)
    elif given.part == "large":
        large(given.folder, given.channels, given.sample_ms)
    else:
        write_large(given.folder / "large.fil", given.channels, given.sample_ms)


if __name__ == "__main__":
    main()

"""Set each measure beside an independent one, on real bursts.

    python scripts/measure_peers.py BURSTS --peer-python PYTHON --dm-phase DIR --ephemeris BSP
    python scripts/measure_peers.py BURSTS --peer-python PYTHON --frbgui DIR

Each option adds its comparison. PYTHON has pint-pulsar, Matplotlib, pandas and tqdm. The folders
hold DM_phase.py (GPL) and frbgui's driftrate.py, and BSP is a JPL ephemeris such as de421.bsp in
the skyfield-data package. The peers run in that Python, and download nothing.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import frbinfer as fi
from frbinfer.measure.native import in_time

_DM_PHASE = """
import matplotlib; matplotlib.use("agg")
import numpy as np
np.int, np.float = int, float
sys.path.insert(0, given["folder"])
from DM_phase import get_dm
arrays = np.load(given["file"])
trials = np.linspace(-5, 5, 201)
found = get_dm(arrays["data"], trials, given["sample_s"], arrays["freq"], no_plots=True)
print(json.dumps([float(each) for each in found[:2]]))
"""
_FRBGUI = """
import matplotlib; matplotlib.use("agg")
import numpy as np
sys.path.insert(0, given["folder"])
import driftrate
file = np.load(given["file"])
data, freq, step = file["wfall"][:, 480:750], file["dfs"], 1e3 * float(file["dt"])
live = data.std(1) > 1e-6
data = np.where(live[:, None], data - file["wfall"][:, :400].mean(1, keepdims=True), 0)
axes = float(freq[0]), float(freq[1] - freq[0]), step
data = driftrate.dedisperse(data, given["dm_offset"], *axes)
found = driftrate.processBurst(data, axes[1], step, axes[0], verbose=False)
print(json.dumps([float(each) for each in found[:2]]))
"""
_PINT = """
import io
from astropy.utils import data, iers
iers.conf.auto_download, iers.conf.auto_max_age, data.conf.allow_internet = False, None, False
import pint.models, pint.observatory, pint.solar_system_ephemerides, pint.toa
pint.solar_system_ephemerides.load_kernel("de421", path=given["ephemeris"])
# Clock corrections, of a few microseconds, would need files from the network.
pint.observatory.Observatory.clock_corrections = lambda self, t, **_: 0 * (t - t).to("us")
pint.observatory.topo_obs.TopoObs.clock_corrections = pint.observatory.Observatory.clock_corrections
model = pint.models.get_model(io.StringIO(given["par"]))
toa = pint.toa.TOA(given["mjd"], obs="arecibo", freq=given["freq_mhz"])
toas = pint.toa.get_TOAs_list([toa], ephem="de421", include_bipm=False)
print(float(model.get_barycentric_toas(toas)[0].value - int(given["mjd"])))
"""


def ask_peer(python: str, program: str, **given: Any) -> Any:
    start = "import json, sys; given = json.loads(sys.argv[1])\n"
    command = [python, "-c", start + program, json.dumps(given)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True)
    return json.loads(done.stdout.splitlines()[-1])


def structure_dms(given: argparse.Namespace) -> None:
    pulsar = {"dm": 57.2403, "freqs": "401.7578:798.6328", "sample_time": 0.98304, "time_axis": 1}
    for name, options in (
        ("frb20121102a_b6_arecibo_frbgui.npz", {}),
        ("psr_b0355_chime_intensity.npy", pulsar),
    ):
        recording = fi.read(given.bursts / name, **options)
        ours = in_time(fi.prepare_burst(recording))["structure_dm"]
        with tempfile.TemporaryDirectory() as folder:
            file = f"{folder}/burst.npz"
            np.savez(file, data=np.nan_to_num(recording.data), freq=recording.freq_mhz)
            facts = {"file": file, "folder": given.dm_phase, "sample_s": recording.sample_ms / 1e3}
            offset, error = ask_peer(given.peer_python, _DM_PHASE, **facts)
        print(
            f"{name}: {ours.value:.3f} ({ours.low:.3f} to {ours.high:.3f}); "
            f"DM_phase {recording.dm + offset:.3f} +/- {error:.3f}"
        )


def drift_rates(given: argparse.Namespace) -> None:
    """At the file's own DM, and at two lower ones, where the burst is more tilted."""
    path = given.bursts / "frb20121102a_b6_arecibo_frbgui.npz"
    burst = fi.prepare_burst(fi.read(path))
    for dm in (burst.dm, 560.5, 558.0):
        ours = in_time(burst, dm - burst.dm)["acf_drift_rate"]
        facts = {"file": str(path), "folder": given.frbgui, "dm_offset": dm - burst.dm}
        rate, error = ask_peer(given.peer_python, _FRBGUI, **facts)
        shown = ours.value and f"{ours.value:.0f} ({ours.low:.0f} to {ours.high:.0f}) MHz/ms"
        print(f"B6 at DM {dm:g}: {shown or ours.note}; frbgui {rate:.0f} +/- {error:.0f}")


def b58(given: argparse.Namespace) -> None:
    """The paper takes 27 K over 10 K/Jy for the SEFD."""
    path = given.bursts / "frb20121102a_b58_arecibo.fil"
    place = {"position": "05:31:58.70 +33:08:52.5", "site": "arecibo"}
    result = fi.fit(fi.read(path, dm=565.3, sefd=2.7, **place), "gaussian", progress=False)
    found, burst = result.measure(), result.burst
    for name in ("fluence", "fluence_own_band"):
        print(name, "{value:.4f} ({low:.4f} to {high:.4f}) Jy ms".format(**found[name]))
    # It takes the S/N of the whole band, and the radiometer noise of the burst's own FWHM.
    band_mhz = len(burst.native_row) * burst.channel_mhz
    factor = np.sqrt(band_mhz / found["components"][0]["bandwidth"]["value"])
    value, low, high = (factor * found["fluence"][key] for key in ("value", "low", "high"))
    print(f"in the paper's convention: {value:.3f} ({low:.3f} to {high:.3f}); published 0.129")

    local, dm = found["arrival_mjd"], result.summary().loc["dm", "median"]
    par = f"PSR B58\nRAJ 05:31:58.70\nDECJ +33:08:52.5\nF0 1\nPEPOCH 57645\nDM {dm}\nUNITS TDB\n"
    facts = {"mjd": local["value"], "freq_mhz": local["freq_mhz"], "par": par}
    fraction = ask_peer(given.peer_python, _PINT, ephemeris=given.ephemeris, **facts)
    ours = found["barycentric_mjd"]["value"]
    print(f"barycentric MJD {ours:.10f}, less PINT's: {(ours % 1 - fraction) * 864e5:+.3f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bursts", type=Path)
    parser.add_argument("--peer-python", required=True)
    for name in ("--dm-phase", "--frbgui", "--ephemeris"):
        parser.add_argument(name)
    given = parser.parse_args()
    fi.use_compilation_cache()
    if given.dm_phase:
        structure_dms(given)
    if given.frbgui:
        drift_rates(given)
    if given.ephemeris:
        b58(given)


if __name__ == "__main__":
    main()

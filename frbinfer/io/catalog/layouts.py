"""The published tables that are recognised, and their telescopes."""

from collections.abc import Mapping
from typing import NamedTuple


class Telescope(NamedTuple):
    """A survey's band edges (MHz), its search's sample time (ms) and its S/N threshold."""

    band: tuple[float, float]
    sample_ms: float
    threshold: float


TELESCOPES = {
    "chime": Telescope((400.1953125, 800.1953125), 0.98304, 9.0),
    "fast": Telescope((1000.0, 1500.0), 0.049152, 7.0),
    "arecibo": Telescope((1150.0, 1730.0), 0.08192, 6.0),  # the L-wide receiver
}


class Layout(NamedTuple):
    """A published table. `columns` gives each field's heading, and after a colon its unit."""

    title: str
    columns: Mapping[str, str]
    signature: tuple[str, ...]  # the fields by which it is recognised
    constants: Mapping[str, str] = {}
    scintle_mhz: float | None = None  # at 1 GHz, where the table has one line of sight


_SIGMA_F = r"$\sigma_f$ (MHz)"
# Spitler et al. (2018) measured scintles of 6.4 MHz at 4.85 GHz; they scale as ν⁴.
_SCINTLE_20121102A = 6.4 / 4.85**4
CHIME = Layout(
    "CHIME/FRB catalogue",
    {
        "name": "tns_name",
        "component": "sub_num",
        "source": "repeater_name",
        "spectral_index": "sp_idx",
        "spectral_running": "sp_run",
        "spectral_running_error": "sp_run_err",
        "snr": "snr_fitb",
        "sigma_time": "width_fitb:s",
        "fluence": "fluence",
        "excluded": "excluded_flag",
        "sidelobe": "sidelobe_flag",
    },
    ("spectral_index", "spectral_running"),
    {"telescope": "CHIME", "pivot": "400.1953125"},
)
ARECIBO = Layout(
    "burstfit table of Arecibo bursts",
    {
        "name": "bidx",
        "peak": r"$\mu_f$ (MHz)",
        "sigma": _SIGMA_F,
        "sigma_error_up": "upper error" + _SIGMA_F,
        "sigma_error_down": "lower error" + _SIGMA_F,
        "sigma_time": r"$\sigma_t$ (ms)",
        "fluence": "$S$ (Jy ms)",
    },
    ("peak", "sigma", "name"),
    {"telescope": "Arecibo", "source": "FRB20121102A"},
    _SCINTLE_20121102A,
)
FAST = Layout(
    "FAST table of bandwidths",
    {"bandwidth": "bw:GHz", "duration": "width", "fluence": "fluence", "peak_flux": "peakf"},
    ("bandwidth", "peak_flux"),
    {"telescope": "FAST", "source": "FRB20121102A"},
    _SCINTLE_20121102A,
)
BLINKVERSE = Layout(
    "Blinkverse export",
    {
        "source": "Source",
        "low": "Freq_low",
        "low_error": "Freq_low_err",
        "high": "Freq_high",
        "high_error": "Freq_high_err",
        "peak": "Freq_peak",
        "duration": "Width",
        "duration_error": "Width_err",
    },
    ("low", "high"),
)
SAVED = Layout(
    "table of bursts saved by frbinfer",
    {
        "fractional_width": "fractional_width",
        "fractional_width_error_up": "error_up",
        "fractional_width_error_down": "error_down",
    },
    ("fractional_width", "fractional_width_error_up"),
)
LAYOUTS = (CHIME, ARECIBO, FAST, BLINKVERSE, SAVED)
OWN_LAYOUT = Layout("table with named columns", {}, ())
# In Blinkverse, the share of the maximum at which a row lists its edges depends on its paper.
# Zhang et al. (2023, ApJ 955, 142) list a Gaussian's centre ± FWHM/2, and CHIME/FRB a tenth.
LEVEL_BY_REFERENCE = {"2304.14665": 0.5, "2023apj...955..142z": 0.5}
LEVEL_BY_TELESCOPE = {"chime": 0.1, "chimefrb": 0.1}

"""The period of a folded archive, and the time of its first bin, as PSRCHIVE finds them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from frbinfer.io.fitsfile import column, last, number
from frbinfer.io.subint import Subint

_LARGEST_DOPPLER = 0.01


def _polyco(hdus: Any, offset_s: float) -> Callable[[float], tuple[float, float]] | None:
    """Phase (turns) and spin frequency (Hz) by time since the header's start (s)."""
    names = ("REF_MJD", "REF_PHS", "REF_F0", "COEFF", "NCOEF")
    mjd, phase, hertz, terms, used = (column(hdus, "POLYCO", name) for name in names)
    if not all(map(len, (mjd, phase, hertz, terms))) or not (hertz > 0).all():
        return None
    header = hdus[0].header
    # TEMPO writes ten decimals of an MJD, and whatever follows them is rounding.
    days = np.round(mjd - number(header, "STT_IMJD", 0), 10)
    centres_s = 86400 * days - number(header, "STT_SMJD", 0) - number(header, "STT_OFFS", 0)
    if not np.abs(centres_s - offset_s).min() < 86400:
        return None

    def predict(time_s: float) -> tuple[float, float]:
        row = np.abs(centres_s - time_s).argmin()
        series = Polynomial(np.ravel(terms[row])[: int(used[row]) if len(used) else None])
        minutes = (time_s - centres_s[row]) / 60
        turns = phase[row] % 1 + 60 * minutes * hertz[row] + series(minutes)
        return float(turns), float(hertz[row] + series.deriv()(minutes) / 60)

    return predict


def _nominal_period_s(hdus: Any) -> float:
    """The period in the pulsar's own frame, or of a calibration signal; 0 if there is none."""
    if last(hdus, "POLYCO", "REF_F0") > 0:
        return 1 / last(hdus, "POLYCO", "REF_F0")
    for line in hdus["PSRPARAM"].data.field(0) if "PSRPARAM" in hdus else ():
        key, _, rest = " ".join(str(line).upper().split()).partition(" ")
        if key in ("F0", "P0"):
            return float(rest.split()[0].replace("D", "E")) ** (-1 if key == "F0" else 1)
    switching_hz = number(hdus[0].header, "CAL_FREQ", 0)
    return 1 / switching_hz if switching_hz > 0 else 0.0


def period_and_epoch(hdus: Any, subint: Subint, turn_bins: float) -> tuple[float | None, float]:
    """The first row's period as the telescope saw it, and its bin 0 since the header's start (s).

    The TBIN of the SUBINT header is no source: it may be the recorder's sample time.
    """
    epoch_s = subint.value(0, "OFFS_SUB")
    if predict := _polyco(hdus, epoch_s):
        turns, hertz = predict(epoch_s)
        convention = hdus["SUBINT"].header.get("EPOCHS")
        if convention != "VALID" and subint.value(0, "TSUBINT"):  # OFFS_SUB is only near bin 0
            turns -= 0 if convention == "MIDTIME" else predict(0)[0]
            epoch_s -= turns % 1 / hertz
        return 1 / hertz, epoch_s
    if subint.value(0, "PERIOD") > 0:
        return subint.value(0, "PERIOD"), epoch_s
    # PSRCHIVE notes the bin width that its predictor gave, whichever kind that was.
    noted = last(hdus, "HISTORY", "TBIN") * turn_bins
    nominal = _nominal_period_s(hdus)
    believable = not nominal or abs(noted / nominal - 1) < _LARGEST_DOPPLER
    return (noted if believable else nominal) or None, epoch_s

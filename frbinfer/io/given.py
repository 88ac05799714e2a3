"""What the user says of an observation: its SEFD, the source's position and the site."""

import math
import re
import tomllib
import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.bundled import bundled
from frbinfer.errors import InputError, unknown_name
from frbinfer.io.observation import site as site_entries
from frbinfer.io.options import number_columns
from frbinfer.io.spectrum import FREQ_LIMITS_MHZ
from frbinfer.io.units import plain_array
from frbinfer.notices import Keyword

_POSITION_FORMS = 'Give J2000 "05:31:58.7 +33:08:52.5", or degrees as "82.9946 33.1479".'
_SITE_FORMS = "Give a name, ITRF X,Y,Z in m, or east LONGITUDE,LATITUDE in degrees."
_GEOCENTRE = "geocentre"


def with_given(
    meta: Mapping[str, Any],
    row_freq_mhz: np.ndarray | None = None,
    *,
    sefd: Any = None,
    polarisations: Any = None,
    position: Any = None,
    site: Any = None,
) -> dict[str, Any]:
    """`meta` with the user's values in place of the header's, and ``given`` naming them.

    An SEFD for each channel needs the recording's `row_freq_mhz`.
    """
    given: dict[str, dict[str, Any]] = {}
    if sefd is not None:
        given["sefd"] = _sefd(sefd, row_freq_mhz)
    if polarisations is not None:
        if polarisations not in (1, 2):
            raise InputError(Keyword("polarisations"), f" cannot be {polarisations}. Give 1 or 2.")
        given["polarisations"] = {"polarisations": int(polarisations)}
    if position is not None:
        given["position"] = dict(zip(("ra_deg", "dec_deg"), _position(position), strict=True))
    if site is not None:
        given["site"] = _site(site)
    merged = {**meta, **{key: value for part in given.values() for key, value in part.items()}}
    return merged | ({"given": sorted({*meta.get("given", ()), *given})} if given else {})


def _sefd(value: Any, row_freq_mhz: np.ndarray | None) -> dict[str, Any]:
    """``sefd_jy``, which is a curve's median, and ``sefd_by_freq`` as [MHz ascending, Jy]."""
    option = Keyword("sefd")
    if isinstance(value, str | Path) and not re.fullmatch(r"[\d\s.,eE+-]*", str(value)):
        value = number_columns(Path(value).expanduser(), frequencies=True)
    numbers = plain_array(value, "Jy", option).squeeze()
    if numbers.ndim == 2 and numbers.shape[1] != 2:
        numbers = numbers.T
    freq, sefd = numbers.T if numbers.shape[1:] == (2,) else (row_freq_mhz, numbers)
    if not ((sefd > 0) & (sefd < 1e12)).all():
        raise InputError(f"An SEFD of {sefd.min():g} Jy is impossible. Give ", option, " above 0.")
    if sefd.ndim == 0:
        return {"sefd_jy": float(sefd), "sefd_by_freq": None}
    if freq is None or sefd.shape != freq.shape or freq.min() < FREQ_LIMITS_MHZ[0]:
        each = "" if row_freq_mhz is None else f"one for each of the {len(row_freq_mhz)} channels, "
        raise InputError(
            option,
            f" has numbers of shape {numbers.shape}. Give one, {each}or two columns: MHz and Jy.",
        )
    band = freq if row_freq_mhz is None else row_freq_mhz
    if freq.max() < band.min() or freq.min() > band.max():
        raise InputError(
            f"The SEFD's frequencies, {freq.min():g} to {freq.max():g} MHz, miss the recording's "
            "band. Give two columns: MHz, then Jy."
        )
    order = np.argsort(freq)
    curve = [freq[order].tolist(), sefd[order].tolist()]
    return {"sefd_jy": float(np.median(sefd)), "sefd_by_freq": curve}


def _position(value: Any) -> tuple[float, float]:
    """Right ascension and declination in degrees, from text, a pair or a SkyCoord."""
    if hasattr(value, "icrs"):
        value = value.icrs.ra, value.icrs.dec
    elif isinstance(value, str):
        value = _position_from_text(value)
    pair = plain_array(value, "deg", Keyword("position"))
    if pair.shape != (2,) or not (0 <= pair[0] <= 360 and abs(pair[1]) <= 90):
        raise InputError(Keyword("position"), f" is not a place on the sky. {_POSITION_FORMS}")
    return float(pair[0]), float(pair[1])


def _position_from_text(text: str) -> tuple[float, float]:
    from astropy.coordinates import Angle

    spaced = re.sub(r"(?<![eE])([+-])\s*", r" \1", re.sub("[−–]", "-", text))
    words = [word for word in re.split(r"[\s,;]+", spaced.strip(" \t()[]")) if word]
    if len(words) == 6 and not any("." in word for word in words[:2] + words[3:5]):
        words = [":".join(words[:3]), ":".join(words[3:])]
    try:
        ra, dec = words
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # astropy warns of 60 seconds, and reads them rightly
            return Angle(ra, "hourangle" if ":" in ra else "deg").deg, Angle(dec, "deg").deg
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            "Cannot read ", Keyword("position", text[:60]), f". {_POSITION_FORMS}"
        ) from error


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


@cache
def _sites() -> dict[str, dict[str, Any]]:
    return tomllib.loads(bundled("data/sites.toml").read_text(encoding="utf-8"))


def _geocentric(longitude_deg: float, latitude_deg: float, height_m: float = 0.0) -> list[float]:
    import erfa

    radians = math.radians(longitude_deg), math.radians(latitude_deg)
    return erfa.gd2gc(erfa.WGS84, *radians, height_m).tolist()


def known_site(name: str) -> list[float] | None:
    """The ITRF coordinates (m) of a telescope in the table of sites."""
    if _key(name) in (_GEOCENTRE, "geocenter"):
        return [0.0, 0.0, 0.0]
    for own, entry in _sites().items():
        if _key(name) in map(_key, (own, *entry.get("also", ()))):
            return [*entry["xyz_m"]] if "xyz_m" in entry else _geocentric(*entry["geodetic"])
    return None


def _site(value: Any) -> dict[str, Any]:
    """``site`` and ``site_xyz_m``, from a name, from coordinates or from an EarthLocation."""
    if isinstance(value, str):
        if (xyz := known_site(value)) is not None:
            return {"site": value.strip(), "site_xyz_m": xyz}
        if not re.fullmatch(r"[\d\s.,;()\[\]eE+−-]+", value):
            raise InputError(
                f"{unknown_name('site', value, (*_sites(), _GEOCENTRE))} {_SITE_FORMS}"
            )
        value = re.findall(r"[^\s,;()\[\]]+", value.replace("−", "-"))
    numbers = (
        plain_array(getattr(value, "geocentric", value), "m", Keyword("site")).ravel().tolist()
    )
    if len(numbers) in (2, 3) and abs(numbers[0]) <= 360 and abs(numbers[1]) <= 90:
        numbers = _geocentric(*numbers)
    found = site_entries("", numbers) if len(numbers) == 3 else {}
    if not found:
        raise InputError(Keyword("site"), f" is not a place on the Earth. {_SITE_FORMS}")
    return {"site": "X, Y, Z = {:.0f}, {:.0f}, {:.0f} m".format(*numbers), **found}

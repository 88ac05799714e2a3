"""Telescope presets for simulated bursts."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.bundled import bundled
from frbinfer.errors import InputError, unknown_name
from frbinfer.io.spectrum import FREQ_LIMITS_MHZ, SAMPLE_LIMITS_MS
from frbinfer.io.text import read_toml

_MOST_CHANNELS, _MOST_SAMPLES, _MOST_PIXELS = 2**14, 2**13, 2**22


@dataclass(frozen=True)
class Telescope:
    """A recording's layout; see data/telescopes.toml."""

    name: str
    low_mhz: float
    high_mhz: float
    channels: int
    sample_ms: float
    samples: int
    smearing: bool
    gamma_max: float

    @property
    def width_mhz(self) -> float:
        return (self.high_mhz - self.low_mhz) / self.channels

    @property
    def freq_mhz(self) -> np.ndarray:
        """Channel centres, ascending."""
        return self.low_mhz + self.width_mhz * (np.arange(self.channels) + 0.5)


def telescope_preset(name: str) -> Telescope:
    """The preset of that name, in any letter case."""
    presets = tomllib.loads(bundled("data/telescopes.toml").read_text(encoding="utf-8"))
    if name.lower() not in presets:
        raise unknown_name("telescope", name, presets)
    return Telescope(name.lower(), **presets[name.lower()])


def _own(entries: Mapping[str, Any]) -> Telescope:
    for key in entries.keys() - (known := {each.name for each in fields(Telescope)}):
        raise unknown_name("property of a telescope", key, known)
    limits = {
        "low_mhz": FREQ_LIMITS_MHZ,
        "high_mhz": FREQ_LIMITS_MHZ,
        "sample_ms": SAMPLE_LIMITS_MS,
    }
    limits |= {
        "channels": (2, _MOST_CHANNELS),
        "samples": (64, _MOST_SAMPLES),
        "gamma_max": (1, 1e6),
    }
    found = {"name": "own", "channels": 128, "samples": 1024, "smearing": False, **entries}
    for key, (least, most) in limits.items():
        if key == "gamma_max":  # that which puts the standard explosion in the band
            found.setdefault(key, 16.5 * (found["low_mhz"] * found["high_mhz"]) ** 0.25)
        kinds = (int, np.integer) if key in ("channels", "samples") else (int, float, np.number)
        if not (isinstance(found.get(key), kinds) and least <= found[key] <= most):
            span = f"from {least:g} to {most:g}"
            raise InputError(f"A telescope needs {key}, {span}. Give it as a number, unquoted.")
    if found["low_mhz"] >= found["high_mhz"] or not isinstance(found["smearing"], bool):
        raise InputError("A telescope needs low_mhz below high_mhz, and smearing true or false.")
    if found["channels"] * found["samples"] > _MOST_PIXELS:
        raise InputError(f"A telescope may record {_MOST_PIXELS} pixels at most. Give it fewer.")
    found["name"] = str(found["name"])
    return Telescope(**found)


def find_telescope(choice: Any) -> Telescope:
    """From a preset's name, or from its properties as a dictionary or a TOML file."""
    if isinstance(choice, Telescope | Mapping):
        return choice if isinstance(choice, Telescope) else _own(choice)
    if Path(choice).suffix.lower() != ".toml":
        return telescope_preset(str(choice))
    entries = read_toml(Path(choice).expanduser())
    return _own({"name": Path(choice).stem} | {key.lower(): x for key, x in entries.items()})

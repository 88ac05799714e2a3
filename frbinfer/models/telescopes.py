"""Telescope presets for simulated bursts."""

import tomllib
from dataclasses import dataclass

import numpy as np

from frbinfer.bundled import bundled
from frbinfer.errors import unknown_name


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

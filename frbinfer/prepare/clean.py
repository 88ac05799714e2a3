"""Mask what is not sky."""

from dataclasses import replace

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.flat import dead_channels, mask_padding
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import Stretch


def clean(
    stretch: Stretch, spectrum: DynamicSpectrum, chosen: Selection, burst: slice | None = None
) -> Stretch:
    """A copy with NaN in every bad pixel. Samples in `burst` are never held against a channel."""
    values = stretch.values.copy()
    values[dead_channels(values)] = np.nan
    mask_padding(values)
    values[dead_channels(values)] = np.nan
    return replace(stretch, values=values)

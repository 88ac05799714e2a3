"""A prepared burst as an xarray dataset, so that a result can carry its data."""

import json
from dataclasses import fields
from typing import Any

import xarray as xr

from frbinfer.errors import InputError
from frbinfer.io.native import to_json
from frbinfer.notices import Notice
from frbinfer.prepare.prepared import Detail, PreparedBurst
from frbinfer.version import FORMAT_VERSION

_PIXELS = ("channel", "sample")
_DIMS = {
    "data": _PIXELS,
    "usable": _PIXELS,
    "native_freq_mhz": ("native_channel",),
    "off_pulse": ("channel", "off_pulse_sample"),
    **dict.fromkeys(("noise", "baseline_error", "freq_mhz", "width_mhz"), ("channel",)),
    **dict.fromkeys(
        ("native_row", "native_weight", "native_delay_ms", "native_smear_ms"), ("native_channel",)
    ),
}
_DETAIL_DIMS = {
    "waterfall": ("detail_band", "detail_sample"),
    **dict.fromkeys(("row_freq_mhz", "row_delay_ms"), ("detail_band",)),
    "sample_ms": (),
    **dict.fromkeys(("on_pulse", "on_pulse_error"), ("native_channel",)),
    "off_pulse": ("off_pulse_spectrum", "native_channel"),
    "channel_noise": ("native_channel",),
    "stokes": ("detail_stokes_name", "native_channel", "detail_bin"),
    "stokes_error": ("detail_stokes_name", "detail_bin"),
    "stokes_edges_ms": ("detail_bin_edge",),
}


def to_dataset(prepared: PreparedBurst) -> xr.Dataset:
    """Arrays become variables; the rest is JSON in the attribute ``settings``."""
    values = {field.name: getattr(prepared, field.name) for field in fields(prepared)}
    values["notices"] = [notice.as_dict() for notice in prepared.notices]
    arrays = {name: (dims, values.pop(name)) for name, dims in _DIMS.items()}
    arrays["clipped"] = _PIXELS, values.pop("clipped")
    arrays |= {f"stokes_{name}": (_PIXELS, plane) for name, plane in values.pop("stokes").items()}
    if (detail := values.pop("detail")) is not None:
        arrays |= {f"detail_{n}": (dims, getattr(detail, n)) for n, dims in _DETAIL_DIMS.items()}
    return xr.Dataset(
        {name: pair for name, pair in arrays.items() if pair[1] is not None},
        coords={"time_ms": ("sample", prepared.time_ms)},
        attrs={"format_version": FORMAT_VERSION, "settings": to_json(values)},
    )


def from_dataset(dataset: Any) -> PreparedBurst:
    """The inverse of `to_dataset`, from a dataset or a node of a tree."""
    if dataset.attrs["format_version"] > FORMAT_VERSION:
        raise InputError("The data were saved by a newer frbinfer. Upgrade frbinfer.")
    values = json.loads(dataset.attrs["settings"])
    # Format 1 had sentences in place of notices.
    notices = values.pop("notices" if dataset.attrs["format_version"] > 1 else "warnings")
    values["notices"] = tuple(map(Notice.of, notices))
    arrays = {str(name): array.to_numpy() for name, array in dataset.data_vars.items()}
    values |= {name: arrays[name] for name in _DIMS if name in arrays}
    values["usable"] = values["usable"].astype(bool)
    if "clipped" in arrays:
        values["clipped"] = arrays["clipped"].astype(bool)
    if "detail_waterfall" in arrays:
        kept = [name for name in _DETAIL_DIMS if f"detail_{name}" in arrays]
        values["detail"] = Detail(**{name: arrays[f"detail_{name}"][()] for name in kept})
    stokes = {name: arrays[f"stokes_{name}"] for name in "QUV" if f"stokes_{name}" in arrays}
    return PreparedBurst(**values, stokes=stokes)

"""Bayesian fitting of fast radio bursts with a physical theory.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package is quick and touches no JAX setting.
"""

from importlib import import_module
from typing import Any

from frbinfer.version import __version__

_HOMES = {
    "InputError": "frbinfer.errors",
    "find": "frbinfer.api.finding",
    "inspect": "frbinfer.api.looking",
    "fit": "frbinfer.api.fitting",
    "simulate": "frbinfer.api.fitting",
    "explain": "frbinfer.api.explaining",
    "simulate_recording": "frbinfer.api.recording",
    "numpyro_model": "frbinfer.api.interop",
    "forward": "frbinfer.api.interop",
    "from_draws": "frbinfer.api.interop",
    "spectral_model": "frbinfer.models.custom",
    "burst_model": "frbinfer.models.custom",
    "pulse_shape": "frbinfer.models.custom",
    "effect": "frbinfer.models.custom",
    "Result": "frbinfer.api.result",
    "load": "frbinfer.api.loading",
    "catalog": "frbinfer.api.catalog",
    "compare": "frbinfer.api.comparing",
    "fit_batch": "frbinfer.api.batch",
    "export_batch": "frbinfer.report.export",
    "fit_repeater": "frbinfer.api.repeater",
    "load_repeater": "frbinfer.api.repeater",
    "use_compilation_cache": "frbinfer.api.cache",
    "DynamicSpectrum": "frbinfer.io.spectrum",
    "read": "frbinfer.io.read",
    "write": "frbinfer.io.native",
    "register_format": "frbinfer.io.formats",
    "prepare_burst": "frbinfer.prepare.pipeline",
}

__all__ = ["__version__", "theory", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("frbinfer.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'frbinfer' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)

"""Every measure of one fitted burst. The model enters only through its predicted pixels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.given import with_given
from frbinfer.measure import flux
from frbinfer.measure.arrival import arrival_mjd, barycentric_mjd
from frbinfer.measure.components import Component, describe_component, row_delay_ms
from frbinfer.measure.drift import drift_rate, is_narrow_band
from frbinfer.measure.native import burst_scintillation, burst_structure_dm
from frbinfer.measure.value import Measurement, Missing
from frbinfer.models.common import DISTANCE, REDSHIFT
from frbinfer.models.cosmology import log_distance_mpc, redshift_at
from frbinfer.models.effects.scattering import scattering_at
from frbinfer.models.ensemble import Draws, Ensemble
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.radiometer import jansky_per_unit

FORMAT_VERSION = 1
_DRAWS, _FEWEST_DRAWS, _MOST_PIXELS = 512, 64, 2**23
Measures = dict[str, Measurement | Missing]


def _components(ensemble: Ensemble) -> tuple[Draws, list[Component]]:
    """Draws that give a finite model, and each component at those."""
    size = ensemble.model.components * ensemble.prepared.data.size
    values, pixels = ensemble.predictions(int(np.clip(_MOST_PIXELS // size, _FEWEST_DRAWS, _DRAWS)))
    finite = np.isfinite(pixels).all(axis=(1, 2, 3))
    if finite.mean() < 0.5:
        raise InputError("Most draws of this fit give no finite model. Run a full fit to measure.")
    values, components = {name: draws[finite] for name, draws in values.items()}, []
    for index in range(pixels.shape[1]):
        own = ensemble.model.component(values, index)
        columns = {name: draws[:, None] for name, draws in own.items()}
        scattering = np.asarray(scattering_at(columns, ensemble.prepared.freq_mhz), float)
        components.append(Component(pixels[finite, index].astype(float), own["dm"], scattering))
    return values, components


def _distance(values: Draws, redshift: Any, distance: Any) -> flux.Distance | None:
    """As given, or else as in the fit. Either of the two gives the other."""
    known: dict[str, Any] = {
        parameter.name: np.array([parameter.checked(value)])
        for parameter, value in ((REDSHIFT, redshift), (DISTANCE, distance))
        if value is not None
    }
    origin = "as given" if known else "from the fit"
    known = known or {name: values[name] for name in ("redshift", "distance") if name in values}
    has_redshift = np.any(known.get("redshift", 0.0))
    if "distance" not in known and not has_redshift:
        return None
    if "distance" not in known or "redshift" not in known:
        origin += ", in Planck 2018 cosmology"
    mpc = np.exp(log_distance_mpc(known, np))
    fallback = np.array([redshift_at(float(np.median(mpc)))])
    return flux.Distance(mpc, known.get("redshift", fallback), origin)


def _fluxes(
    components: list[Component], burst: PreparedBurst, distance: flux.Distance | None
) -> tuple[Measures, list[str]]:
    """The fluxes, and a sentence on their scale."""
    if "sefd_jy" in burst.meta:
        sefd, count = burst.meta["sefd_jy"], burst.meta.get("polarisations", 2)
        scale = jansky_per_unit(burst, sefd, count)
        note = (
            f"Fluxes are by the radiometer equation, with an SEFD of {sefd:g} Jy and {count} "
            f"polarisation{'s' * (count > 1)}. Their errors leave out the SEFD's own."
        )
    elif burst.unit == "Jy":
        scale, note = np.ones(len(burst.noise)), "Fluxes rest on the file's own calibration."
    else:
        lacking = "The data are not calibrated. Give --sefd"
        missing: Measures = dict.fromkeys(flux.NAMES, Missing(f"{lacking}."))
        if distance is None:
            missing["energy"] = Missing(f"{lacking}, and --redshift or --distance.")
        return missing, []
    pixels = sum(component.pixels for component in components) * scale[:, None]
    brightest = max(components, key=lambda component: component.snr(burst))
    found = flux.fluxes(pixels, row_delay_ms(burst, brightest.dm_offset), burst, distance)
    return found, [note, *flux.model_cautions(pixels, scale, burst)]


def _arrival(ensemble: Ensemble, burst: PreparedBurst) -> Measures:
    """The times of `t0`, which is that of the first component."""
    time_ms, dm = burst.start_ms + ensemble.draws["t0"], burst.dm
    per_dm_ms = 1e3 * burst.dm_constant / burst.ref_freq_mhz**2
    dispersion_ms = None if dm is None else per_dm_ms * (dm + ensemble.draws["dm"])
    return {
        "arrival_mjd": arrival_mjd(time_ms, burst.ref_freq_mhz, burst.meta),
        "barycentric_mjd": barycentric_mjd(time_ms, dispersion_ms, burst.meta),
    }


def _reasons(measures: Mapping[str, Measurement | Missing]) -> list[str]:
    """Why each value is missing, unresolved or a limit."""
    names: dict[str, list[str]] = {}
    for name, each in measures.items():
        if isinstance(each, Missing) or each.kind != "measured":
            names.setdefault(each.note, []).append(name)
    return [f"{', '.join(alike)}: {note}" for note, alike in names.items()]


def _plain(measures: Mapping[str, Measurement | Missing]) -> dict[str, Any]:
    return {n: None if isinstance(m, Missing) else m.as_dict() for n, m in measures.items()}


def measure_fit(
    ensemble: Ensemble,
    doubts: list[str],
    *,
    redshift: Any = None,
    distance: Any = None,
    **given: Any,
) -> dict[str, Any]:
    """JSON-ready measures. `doubts` lead the notes, and `given` is for `with_given`."""
    burst = replace(ensemble.burst, meta=with_given(ensemble.burst.meta, **given))
    values, components = _components(ensemble)
    fluxes, flux_notes = _fluxes(components, burst, _distance(values, redshift, distance))
    narrow = all(is_narrow_band(pixels, burst) for pixels in ensemble.best_components)
    measures: Measures = {
        "structure_dm": burst_structure_dm(burst, narrow),
        "drift_rate": drift_rate(components, burst),
        **burst_scintillation(burst),
        **fluxes,
        **_arrival(ensemble, burst),
    }
    shapes = [describe_component(component, burst) for component in components]
    numbered = {
        f"{name} of component {number}" if len(shapes) > 1 else name: each
        for number, shape in enumerate(shapes, 1)
        for name, each in shape.items()
    }
    barycentric = measures["barycentric_mjd"]
    origins = [f"barycentric_mjd: {barycentric.note}"] * isinstance(barycentric, Measurement)
    return {
        "format_version": FORMAT_VERSION,
        **_plain(measures),
        "components": [_plain(shape) for shape in shapes],
        "notes": [*doubts, *_reasons(measures | numbered), *flux_notes, *origins],
    }

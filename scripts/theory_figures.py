"""Draws the theory's results into docs/figures/, and prints the numbers of docs/physics.md.

python scripts/theory_figures.py [--accuracy draft|body|front] [--out DIR]
"""

import argparse
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from theory_values import FRONT_MS, W, amplification, peak_track, with_solver, without_solver

from frbinfer import theory

Solved = tuple[theory.Explosion, theory.Solution]
RISES = {"fast rise, 0.1 µs": 1e-4, "standard rise, 10 µs": 0.01}
COLOURS = ("#cc79a7", "#0072b2")
W_LABEL = r"$\nu/\nu_{\rm F0}$"
L_LABEL = r"$L_\nu\,\nu_{\rm F0}/L_{\rm max}$"


def panels(columns: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.2 * columns + 1, 3.6), dpi=100, layout="constrained")
    return figure, figure.subplots(1, columns)


def shades(count: int) -> np.ndarray:
    return colormaps["viridis"](np.linspace(0, 0.85, count))


def scaled(explosion: theory.Explosion, spectrum: u.Quantity, unit: str = "") -> np.ndarray:
    return (spectrum * explosion.nu_f0 / explosion.peak_power).to_value(unit)


def unsaturated() -> Figure:
    figure, axes = panels()
    frequency, amplified = amplification(0.02)
    axes.plot(frequency, amplified / 500**2, color=COLOURS[1])
    axes.set(xlim=(0.4, 1.3), ylim=(0, None), xlabel=r"$\nu/(\Gamma^2\nu_0)$")
    axes.set(ylabel="Amplification × solid angle", title=r"Unsaturated, $\epsilon_{\rm out}=0.02$")
    return figure


def two_beam() -> Figure:
    figure, axes = panels()
    b = np.geomspace(0.25, 6, 800)
    shape = theory.khz_spectrum(b) / theory.khz_spectrum(1.0)
    for exponent, colour in zip((38, 55, 200), shades(3), strict=True):
        filled, _ = theory.two_beam(exponent * shape, np.exp(-40) * b**2)
        axes.loglog(b, filled / b**2, color=colour, label=rf"$\tau_0(b=1)={exponent}$")
    axes.loglog(b, b**-2.0, ":k", label="ceiling")
    axes.set(xlim=(0.25, 6), ylim=(0.01, 20), xlabel=r"$b=\nu/(\Gamma^2\nu_0)$")
    axes.set_xticks([0.5, 1, 2, 5], ["0.5", "1", "2", "5"])
    axes.set(ylabel="GHz waves / ceiling at b = 1", title=r"Two beams, $\tau_{\rm sat}=40$")
    axes.legend(frameon=False)
    return figure


def evolution(explosion: theory.Explosion, solution: theory.Solution) -> Figure:
    figure, (left, right) = panels(2)
    depths = (0.003, 0.01, 0.03, 0.1, 0.3, 0.8)
    spectra = scaled(explosion, solution.spectrum(W * explosion.nu_f0, depths))
    for depth, spectrum, colour in zip(depths, spectra, shades(len(depths)), strict=True):
        left.loglog(W, spectrum, color=colour, label=f"{depth:g} ms")
    left.set(xlim=(0.04, 5), ylim=(1e-9, 1e-2), xlabel=W_LABEL, ylabel=L_LABEL)
    left.set_title("Spectra by depth")
    left.legend(frameon=False, fontsize="small", ncols=2, loc="upper right", columnspacing=1)

    frequency, edges = np.linspace(400, 800, 101) * u.MHz, np.linspace(0, 1, 101) * u.ms
    energy = solution.energy_spectrum((frequency[1:] + frequency[:-1]) / 2, edges)
    image = np.maximum(scaled(explosion, energy / np.diff(edges)[:, None]).T, 1e-20)
    mesh = right.pcolormesh(
        edges.value, frequency.value, image, norm=LogNorm(3e-8, 3e-5), cmap="magma"
    )
    right.set(xlabel="Arrival time (ms)", ylabel="Frequency (MHz)", title="In CHIME's band")
    right.set(xlim=(-0.03, 1), facecolor="black")
    figure.colorbar(mesh, label=L_LABEL, extend="both")
    return figure


def depletion(solution: theory.Solution) -> Figure:
    figure, axes = panels()
    b, depths = np.geomspace(0.1, 12, 600), (3e-4, 4e-4, 1e-3, 1e-2, 0.5)
    left = solution.khz_spectrum(b, depths)
    for depth, spectrum, colour in zip(depths, left, shades(len(depths)), strict=True):
        axes.loglog(b, spectrum, color=colour, label=f"{depth:g} ms")
    axes.loglog(b, theory.khz_spectrum(b), "--k", label="undepleted")
    axes.set(xlim=(0.1, 12), ylim=(1e-3, 2), xlabel="b", ylabel="Z(b)")
    axes.set_title("The kHz waves that are left")
    axes.legend(frameon=False, fontsize="small", ncols=3, loc="upper center", columnspacing=1)
    return figure


def peaks(solved: dict[str, Solved]) -> Figure:
    figure, (left, right) = panels(2)
    depths = np.geomspace(2e-5, 0.97, 220)
    for (label, (explosion, solution)), colour in zip(solved.items(), COLOURS, strict=True):
        share = (solution.luminosity(depths) / explosion.peak_power).to_value("")
        left.loglog(depths, share, color=colour, label=label)
        peak, edge = peak_track(explosion, solution, depths)
        right.semilogx(depths, np.where(np.isfinite(edge), peak, np.nan), color=colour)
        (dashed,) = right.semilogx(depths, 1.1 * edge, "--", color=colour, lw=1)
    left.set(
        xlabel="Depth ξ (ms)", ylabel=r"$L/L_{\rm max}$", ylim=(1e-8, 0.05), title="Luminosity"
    )
    right.set(xlabel="Depth ξ (ms)", ylabel=W_LABEL, ylim=(0, None), title="Peak frequency")
    left.legend(frameon=False, fontsize="small")
    right.legend([dashed], [r"$1.1\,b_{\rm sat}\Gamma^2\nu_0$"], frameon=False)
    return figure


def front_and_body(solved: dict[str, Solved]) -> Figure:
    figure, axes = panels()
    for (label, (explosion, solution)), colour in zip(solved.items(), COLOURS, strict=True):
        energy = solution.energy_spectrum(W * explosion.nu_f0, [0, FRONT_MS, 1.0])
        front, body = scaled(explosion, energy, "ms")
        axes.loglog(W, front, color=colour, label=label)
        axes.loglog(W, body, "--", color=colour)
    axes.set(xlim=(0.02, 5), ylim=(1e-9, 1e-4), xlabel=W_LABEL, ylabel=f"∫ {L_LABEL} dt (ms)")
    axes.set_title("First 10 µs (solid) and the rest (dashed)")
    axes.legend(frameon=False, fontsize="small", loc="upper right")
    return figure


def show(title: str, values: dict[str, Any]) -> None:
    print(title)
    for name, value in values.items():
        print(f"  {name:<44}" + ", ".join(f"{x:.4g}" for x in np.atleast_1d(value)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accuracy", default="front", choices=("draft", "body", "front"))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    arguments = parser.parse_args()
    show("without advection", without_solver())
    solved = {}
    for label, rise in RISES.items():
        explosion = theory.Explosion(rise=rise)
        solved[label] = explosion, theory.solve(explosion, arguments.accuracy)
        show(label, with_solver(*solved[label]))
    _, standard = solved.values()
    figures = {
        "unsaturated": unsaturated(),
        "two_beam": two_beam(),
        "evolution": evolution(*standard),
        "depletion": depletion(standard[1]),
        "peaks": peaks(solved),
        "front_and_body": front_and_body(solved),
    }
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(arguments.out / f"{name}.png", metadata={"Software": None})


if __name__ == "__main__":
    main()

"""Reads and writes the emulator's weights, as plain arrays in npz files."""

from functools import cache
from pathlib import Path

import jax
import numpy as np

from frbinfer.bundled import bundled
from frbinfer.errors import InputError
from frbinfer.physics.emulator.network import Network

FORMAT_VERSION = 1


def save(path: Path, networks: dict[str, Network]) -> None:
    arrays = {"format_version": np.array(FORMAT_VERSION)}
    for name, network in networks.items():
        arrays[f"{name}/range"] = np.array([network.centre, network.scale], np.float32)
        for index, layer in enumerate(network.layers):
            arrays[f"{name}/layer{index}"] = np.concatenate(layer, axis=1, dtype=np.float32)
    partial = path.with_suffix(".part")
    with partial.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    partial.replace(path)


def read(path: Path) -> dict[str, Network]:
    with np.load(path, allow_pickle=False) as stored:
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} holds weights in a newer format; upgrade frbinfer.")
        networks = {}
        for name in (key.removesuffix("/range") for key in stored if key.endswith("/range")):
            count = sum(key.startswith(f"{name}/layer") for key in stored.files)
            layers = [stored[f"{name}/layer{index}"] for index in range(count)]
            centre, scale = stored[f"{name}/range"]
            networks[name] = Network(centre, scale, [(a[:, :-1], a[:, -1:]) for a in layers])
    return networks


@cache
def _shipped() -> dict[str, Network]:
    return read(bundled("models/emulator.npz"))


def shipped(name: str) -> Network:
    """One of the package's networks."""
    # Copies, since JAX remembers an array's precision from the first time that it sees it.
    return jax.tree.map(np.copy, _shipped()[name])

"""A user's file: one part of each kind."""

import jax.numpy as jnp
import numpyro.distributions as dist

import frbinfer as fi


@fi.spectral_model(center=(dist.Uniform(1100, 1400), "MHz"), width=dist.LogUniform(20, 300))
def lorentzian(freq_mhz, center, width):
    return 1 / (1 + ((freq_mhz - center) / width) ** 2)


@fi.burst_model(decay=dist.LogNormal(0, 0.5), index=dist.Normal(0, 3))
def flare(freq_mhz, time_ms, decay, index):
    phase = jnp.maximum(time_ms, 0) / decay * freq_mhz / 1250
    return phase * jnp.exp(-phase) * (freq_mhz / 1250) ** index


@fi.pulse_shape(bend=dist.Uniform(1, 4))
def arch(phase, bend):
    return jnp.sin(jnp.pi * phase) ** bend


@fi.effect(delay=dist.Uniform(2, 5), strength=dist.Uniform(0.1, 0.9))
def echo(freq_mhz, omega, delay, strength):
    return 1 + strength * jnp.exp(-1j * omega * delay)

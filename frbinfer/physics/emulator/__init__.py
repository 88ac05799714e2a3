"""Fast, differentiable spectra of the full kinetic model."""

"""All that stimulated scattering adds to a fit."""

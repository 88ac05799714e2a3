"""The theory of stimulated scattering in a magnetar explosion."""

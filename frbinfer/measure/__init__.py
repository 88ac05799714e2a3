"""What papers tabulate: structure DM, drift, scintillation, flux, energy and arrival time."""

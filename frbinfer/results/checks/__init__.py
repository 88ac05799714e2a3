"""Whether to believe a fit: predictive checks, comparison and calibration."""

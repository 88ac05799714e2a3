"""What users call: fit, load, compare and the Result."""

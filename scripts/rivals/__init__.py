"""Bursts for the rivals' study, made with none of the code that fits them."""

"""A catalogue's spectral widths and drift rates, compared with the theory's."""

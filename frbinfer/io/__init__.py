"""Dynamic spectra and tables, and the files that hold them."""

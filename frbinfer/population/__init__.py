"""Many bursts: catalogues, joint fits and batches."""

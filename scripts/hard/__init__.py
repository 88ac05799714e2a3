"""The hard problems on which searches and samplers are tried."""

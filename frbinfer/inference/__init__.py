"""Priors, likelihood, mode search and sampling."""

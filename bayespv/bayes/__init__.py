"""Posteriors. PyMC and ArviZ are imported only when a fit needs them."""

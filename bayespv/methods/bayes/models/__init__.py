"""The Bayesian models."""

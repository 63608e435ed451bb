"""The methods for studies with missing or indeterminate results, clusters or covariates."""

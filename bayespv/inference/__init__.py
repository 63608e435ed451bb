"""What all methods share: measures, likelihoods, assumptions, priors and the result."""

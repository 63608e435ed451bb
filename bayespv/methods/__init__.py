"""The methods, each of which turns a study into cell probabilities."""

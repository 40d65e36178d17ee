"""The likelihood of a model with random effects, which are integrated out."""

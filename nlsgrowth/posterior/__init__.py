"""Priors, and the posterior that they give with a specification's likelihood."""

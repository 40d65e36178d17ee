"""Latent normal values on the parameters of a curve: a file for each kind."""

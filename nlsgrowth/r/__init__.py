"""The refit in R. No other folder may import rpy2."""

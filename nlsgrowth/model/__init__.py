"""The statsmodels face, which delegates to the layers beneath."""

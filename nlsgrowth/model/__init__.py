"""The statsmodels face of a curve. Private: the public names are those of ``nlsgrowth``."""

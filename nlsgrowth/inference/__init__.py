"""Uncertainty and tests, on arrays. Private: the public names are those of ``nlsgrowth``."""

"""Figures of finished tables. Private: the public names are those of ``nlsgrowth``."""

"""A whole life history from one table. Private: the public names are those of ``nlsgrowth``."""

"""Growth from length frequencies. Private: the public names are those of ``nlsgrowth``."""

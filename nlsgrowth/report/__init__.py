"""Reports out. Private: the public names are those of ``nlsgrowth``."""

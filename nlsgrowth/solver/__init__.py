"""Arrays in, optimum out. Private: the public names are those of ``nlsgrowth``."""

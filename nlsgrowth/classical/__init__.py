"""Linear methods and age correction. Private: the public names are those of ``nlsgrowth``."""

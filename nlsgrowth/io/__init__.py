"""Users' files in. Private: the public names are those of ``nlsgrowth``."""

"""Many fits side by side. Private: the public names are those of ``nlsgrowth``."""

"""Growth from tagged fish. Private: the public names are those of ``nlsgrowth``."""

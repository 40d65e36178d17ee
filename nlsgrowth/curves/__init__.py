"""The curves, a file for each family. Private: the public names are those of ``nlsgrowth``."""

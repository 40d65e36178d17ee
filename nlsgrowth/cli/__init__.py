"""The command line. Private: its commands and flags are the public part."""

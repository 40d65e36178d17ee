"""Tagged fish, whose ages at release are unknown."""

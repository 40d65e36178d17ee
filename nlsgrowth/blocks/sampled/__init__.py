"""Aged fish that were selected by size, or whose ages or groups are hidden."""

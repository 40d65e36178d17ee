"""The mixture of cohorts."""

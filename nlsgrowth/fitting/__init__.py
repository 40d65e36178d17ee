"""From a specification to a Fit."""

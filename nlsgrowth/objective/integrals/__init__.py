"""The integral of a model's likelihood over its random effects."""

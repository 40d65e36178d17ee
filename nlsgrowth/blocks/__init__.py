"""The sources of data, each of which adds its log density to a model's likelihood."""

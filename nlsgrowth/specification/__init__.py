"""What a model assumes."""

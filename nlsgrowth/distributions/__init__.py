"""How sizes scatter about the curve: a file for each distribution or variance model."""

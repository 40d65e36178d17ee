"""How sizes scatter about the curve, a file for each way."""

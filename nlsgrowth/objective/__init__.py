"""A model's log-likelihood as a function of its coefficients, whatever the model is made of."""

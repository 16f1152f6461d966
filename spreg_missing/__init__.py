"""Spatial regression by exact maximum likelihood, with missing responses kept in the model."""

"""Generalised linear models with a latent spatial field. Internal."""

"""Factors, log-determinants and selected inverses: the Python face of the kernels. Internal."""

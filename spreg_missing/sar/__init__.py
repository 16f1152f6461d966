"""The Gaussian spatial regressions. Internal."""

"""The compiled kernels. Internal."""

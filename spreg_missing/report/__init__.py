"""Summary tables. Internal."""

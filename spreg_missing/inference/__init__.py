"""The results base and the tests. Internal."""

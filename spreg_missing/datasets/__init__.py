"""Example data, from R's spData 2.2.1 (Roger Bivand, Jakub Nowosad and Robin Lovelace; CC0)."""

from spreg_missing.datasets._load import load

__all__ = ["load"]

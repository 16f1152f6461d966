"""What stands behind `spatialreg` and `spdep`: translations of R's arguments. Internal."""

# Only other extensions call this one, through dense.pxd.

"""From matrices and files to a sparse, labelled W. Internal."""

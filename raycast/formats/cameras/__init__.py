"""Files of cameras alone."""

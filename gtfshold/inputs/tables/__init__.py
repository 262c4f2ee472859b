"""Any file of rows, however it was saved, as a checked table."""

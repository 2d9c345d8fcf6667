"""Reading pairs from the files that people save."""

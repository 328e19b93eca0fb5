"""A file's columns under our names, read a column at a time."""

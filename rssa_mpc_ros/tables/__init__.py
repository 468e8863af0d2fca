"""Delimited text files and the names of their columns, for logs and paths alike."""

"""One module for each format of table. `tables.opening` finds every module here by itself.

A module defines `open_table(path, top)`, which returns a `Table`, or None if the file has another
format. `top` holds the first lines of a text file, split at each possible delimiter. A binary
format also defines `SUFFIXES`. It is then asked about those files alone, with an empty `top`.
"""

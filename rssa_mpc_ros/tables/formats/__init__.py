"""One module for each format of table. `tables.opening` finds every module here by itself.

A module defines `open_table(path, top)`, which returns a `Table`, or None if the file has another
format. It raises `LogError` with the cause if the file has its format but cannot be read. `top`
holds the first lines of a text file, split at each possible delimiter.

A reader only names the columns. The code that chooses the drone, checks the units and turns the
axes is shared, and a text format then works for trajectories too. This one reads files that begin
with the line `ACME 100`, and then hold rows of a frame's number and a position in cm:

    from ..delimited import Delimited, positive_number

    def open_table(path, top):
        for number, delimiter, cells in top:
            if len(cells) > 1 and cells[0].upper() == "ACME":
                rate = positive_number(cells[1], "its frame rate")
                table = Delimited(path, number, delimiter, ["frame", "x (cm)", "y (cm)", "z (cm)"])
                table.derive(["time (s)"], ["frame"], lambda frame: frame / rate)
                table.kind = "an export of Acme"
                return table
        return None

`Table` lists what else a table can state, such as its up axis.

For a binary format, follow `ulog.py`: return a subclass of `Table`, and define `SUFFIXES`. The
module is then asked about those files alone, with an empty `top`. Import its library inside
`open_table`, and make that library an extra in `setup.py`. No file over 1 GiB reaches a reader, but
the reader of a compressed format must check the unpacked size before it loads the data.

TUM files have no header to be recognised by, so they are handled apart, in `tables.tum`.
"""

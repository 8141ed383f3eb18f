"""The files of the command line: `source` decodes, `table` tokenises, and each format has a file.

The shape of a table decides how it is read, and its labels only where they are plain. A doubt
gets a note, and an even chance an error that names the option which settles it. Memory follows
what a file holds and never what its header claims.
"""

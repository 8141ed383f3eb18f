"""The files of the command line: `source` decodes, `table` tokenises, and each format has a file.

Memory follows what a file holds and never what its header claims. Errors name the file and the
line, and wherever a file has two readings they name the option that chooses one.
"""

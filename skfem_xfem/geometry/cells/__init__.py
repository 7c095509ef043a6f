"""The kinds of cell, one to a file. Each tiles its cells with triangles, on which all other geometry works."""

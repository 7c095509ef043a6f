"""Read the mesh files of other programs.

`reading.py` has the public call. Each format's reader returns a `Content`, and `converting.py` makes a mesh of that.
"""

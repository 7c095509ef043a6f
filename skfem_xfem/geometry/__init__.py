"""The mesh, its cracks and its corners. `crack.py` and `corner.py` hold the two public classes.

The folders build on each other in this order: `cells`, `cracks`, `cut`, `corners`.
"""

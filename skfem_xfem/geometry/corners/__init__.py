"""The corners of a cut mesh, and the sector of the domain around each."""

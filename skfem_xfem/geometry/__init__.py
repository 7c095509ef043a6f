"""Cracks, the mesh cut along them, and its corners."""

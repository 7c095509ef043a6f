"""Split triangles along cracks, so that every crack runs along edges."""

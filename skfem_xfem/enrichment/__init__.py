"""The functions that enrich a space, and the ways of adding them."""

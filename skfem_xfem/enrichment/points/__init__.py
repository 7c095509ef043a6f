"""Find the singular points of a problem, and warn of those that an enriched space cannot serve."""

"""The cases of release 0.2.0, as released. They never change."""

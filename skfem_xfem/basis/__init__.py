"""The space as scikit-fem sees it: an element, and the bases that its forms take."""

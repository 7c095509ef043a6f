"""The ways to put enrichment functions into a space, one to a file.

`heaviside.py` lets a solution jump across a crack. `cutoff.py`, `fixed_area.py` and `stable.py` add singular functions.
`building.py` makes a space of them. The other files hold what the methods share.
"""

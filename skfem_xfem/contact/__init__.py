"""Contact of crack faces, with Coulomb friction.

Read `solving.py` (the public call) first. `faces.py` pairs the faces, `tractions.py` has the unknown tractions on them,
and `active_set.py` finds where they touch and stick.
"""

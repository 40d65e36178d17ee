"""The age composition of a catch, and its total mortality.

`_fish` reads the table, `_key` raises the aged fish to all that were measured, and `_composition`
is the public face. `_limb` estimates Z from one group's ages, and `_age_catch_curve` from all.
"""

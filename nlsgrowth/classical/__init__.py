"""The classical methods. Private: the public names are those of ``nlsgrowth``.

They are the straight-line estimates of Linf and K (`_lines`), the length-weight relation
(`_length_weight`), the shape factor, back-calculation, and ages corrected for the date of capture.
"""

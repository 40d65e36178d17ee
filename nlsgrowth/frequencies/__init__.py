"""Growth from length frequencies. Private: the public names are those of ``nlsgrowth``.

A table is read into `Counts`, which `LengthFrequency` wraps for users. On those counts work ELEFAN
(start at `_elefan`), the mixture of cohorts (`mixture`), the Powell-Wetherall plot and the catch
curve. `_stock` and `_widths` simulate how the class width biases the estimates. `ages` has
the age composition by a key, and the catch curve by age.
"""

"""The printed target, and where the pen is in a picture. Knows no linkage, and has no public names.

Every module but `errors` and `kinds` needs the `camera` extra.
"""

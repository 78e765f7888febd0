"""From a rig file to files to cut and print. It has no public names, and needs the `parts` extra.

Places are complex numbers of mm. Heights are in mm above the frame's front face; the motor is behind it.
"""

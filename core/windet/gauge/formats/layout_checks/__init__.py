"""Whether links fit together in the layout and the extents in which they were read.

`fit` compares orders of the axes, `extents` compares extents of one volume, and `arrays` turns what they find into
an error, a warning or nothing.
"""

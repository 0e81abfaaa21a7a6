"""Solvers that are executables and read AMPL's .nl format.

`executable` runs one. It gets its file from Pyomo's writer, or, for IPOPT, from `compact_file`,
which first reduces each expression to a sum of small terms with `expansion`.
"""

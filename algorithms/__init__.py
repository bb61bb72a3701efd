"""One Processing algorithm to a module, whose name is the algorithm's id.

Modules import `core` only when they run, so that QGIS starts without scipy and numba.
"""

"""Observed vehicle times: reading them, and fitting lateness to them.

:mod:`events` reads: :mod:`sources` finds the tables, :mod:`matching` turns each into
:mod:`records`, :mod:`realtime` does so for snapshots, and :mod:`merging` makes one stop event of a
stop's records.

:mod:`fitting` fits: it cuts the events into :mod:`legs` and :mod:`pairs`, :mod:`estimation` finds
the figures, :mod:`calibration` tries them on unseen days, and :mod:`entries` writes them out.
"""

"""From stop events to fitted lateness.

:mod:`fitting` tells the story: it cuts the events into :mod:`legs`, :mod:`sample` fits the whole
network, :mod:`estimation` refines that by group, and :mod:`calibration` tries it on unseen days.
"""

"""From stop events to fitted lateness.

:mod:`fitting` tells the story: it cuts the events into :mod:`legs`, :mod:`estimation` fits the
network and then its groups, and :mod:`calibration` tries that on unseen days.
"""

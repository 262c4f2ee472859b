"""The dispatcher's board.

:mod:`opening` loads an analysis, :mod:`posted` its cards as edited, and :mod:`schedule` lays them
over a date's :mod:`visits`. :mod:`sources` brings snapshots, :mod:`fleet` remembers what they said,
and :mod:`estimates` says when each bus will come. :mod:`advice` follows the card, and :mod:`board`
keeps it all together. :mod:`reasons` words each row, :mod:`view` adds the notices, and :mod:`desk`
shares the board among the screens that :mod:`server` serves.
"""

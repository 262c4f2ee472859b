"""The dispatcher's board.

:mod:`posted` has an analysis's cards as edited, and :mod:`board_day` lays them over a date's trips.
:mod:`sources` brings snapshots, :mod:`fleet` remembers what they said, :mod:`estimates` says when
each bus will come, and :mod:`evidence` which estimate to believe. :mod:`advice` follows the card,
:mod:`board` keeps it all together, and :mod:`logbook` writes it down. :mod:`rows` words each
bus, and :mod:`desk` sets the board up and shares it among the screens that :mod:`server` serves.
"""

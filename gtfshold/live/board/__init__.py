"""The dispatcher's board.

:mod:`posted` has an analysis's cards as edited, and :mod:`board_day` lays them over a date's trips.
:mod:`sources` brings snapshots, :mod:`fleet` remembers what they said, and :mod:`estimates` says
when each bus will come. :mod:`advice` follows the card, and :mod:`board` keeps it all together.
:mod:`reasons` words each row, :mod:`view` adds the notices, and :mod:`desk` sets the board up and
shares it among the screens that :mod:`server` serves.
"""

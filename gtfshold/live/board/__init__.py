"""The dispatcher's board.

:mod:`schedule` lays the rules over a date's trips. :mod:`sources` brings snapshots, :mod:`fleet`
remembers what they said, and :mod:`estimates` says when each bus will come. :mod:`advice` follows
the card, :mod:`board` keeps it all together, :mod:`view` words it, and :mod:`server` serves it.
"""

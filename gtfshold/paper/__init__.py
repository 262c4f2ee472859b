"""Hall, Dessouky and Lu (2001), *Optimal Holding Times at Transfer Stations*, as a library.

It needs no feed. Times are minutes from now, and waits are rider-minutes.
"""

from gtfshold.paper.appendix import lateness_by_recursion, lateness_in_closed_form
from gtfshold.paper.bank import Bank, Feeder

__all__ = ["Bank", "Feeder", "lateness_by_recursion", "lateness_in_closed_form"]

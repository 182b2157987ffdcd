"""`predprey fit`: from a table of counts to rates, a report and a scenario that runs.

command       the public function, its result, and the order of the report
data          the counts to fit, and the checks that they can be fitted
models        the scenarios to fit and their free keys: the classic three, or a user's own
findings      the fits of curves, and the verdicts on them
chance        the fits with chance, and the verdicts on them
misses        the check that those fits' misses look like chance
handover      the scenario whose animals follow the fit
text          the curves in sentences and tables
chance_text   the fit with chance in sentences and tables
notes         the notes on the counts, the curves and the hand-over
figures       the charts
"""

"""From a fit, a Stock Synthesis run or a series of catches, to the history that a future starts from.

`history.py` has the types. `pooled.py`, `at_age.py`, `catches.py` and `synthesis/report.py` each read
one kind of data and give a `Conditioning`, from which a chunk of futures gets its `ConditionedHistory`.
They take plain values and functions, and know nothing of a study's keys.
"""

"""Reports and their plots.

Start at `run.py`, which lays out the report of a run. `verdict.py`, `run_tables.py` and `charts/`
say what it shows, once, for the terminal, the plain page and the browser alike.
"""

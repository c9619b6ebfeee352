"""Turn a user's files into `Data`.

`requests.read_for` reads what an estimator asks for. Below it, `tables` finds a header and its rows in
a text file, workbook or DataFrame. `yearly`, `at_age` and `lengths` tell what the columns are, and
`synthesis` reads the report of a Stock Synthesis run. Numbers travel as a `Grid`, which records each
change to them, and `diagnose` looks in a grid for values that seem to be mistakes.
"""

"""The surplus production model in continuous time, SPiCT (Pedersen and Berg 2017).

Start with `equations.py`. `options.py` turns the keys and the data into its `SpictInputs`, and `fit.py`
searches. A fit then goes to `assessment.py` and `advice.py`, to `estimate.py` in a procedure, or to
`draws.py` for an operating model.
"""

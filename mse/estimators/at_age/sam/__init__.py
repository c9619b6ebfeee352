"""The state-space assessment model of Nielsen and Berg (2014), and Berg and Nielsen (2016).

An option of model.cfg passes through four places, and a new one adds a few lines to each:

1. `mse/readers/at_age/sam_config.py` lets it through.
2. `configuring.py` turns its words into a field of `Configuration`.
3. `unknowns.py` lists its parameters, with their starts and bounds.
4. `processes.py`, `predictions.py` or `observations.py` states its equation, in the terms of
   `stock_year.py`. The derivatives follow from that.

`fields.py` and `field_equations.py` have the biology as processes. `search.py` and `plus_group.py` find
the optimum, `fit.py` reads the stock from it, and `assessment.py` reports it. `assumptions.py`,
`noise.py` and `forecast.py` project the stock, which `projection.py` and `advice_year.py` sum up for a
user and a rule.
"""

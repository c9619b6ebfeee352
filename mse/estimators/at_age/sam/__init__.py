"""The state-space assessment model of Nielsen and Berg (2014), and Berg and Nielsen (2016).

An option of model.cfg passes through four files, and a new one adds a few lines to each:

1. `mse/readers/at_age/sam_config.py` lets it through.
2. `configuration.py` turns its words into a field of `Configuration`.
3. `unknowns.py` lists its parameters, with their starts and bounds.
4. `equations.py` states its equation. The derivatives follow from that.

`fit.py` and `plus_group.py` search for the optimum, and `assessment.py` reports it. `forecast.py` and
`noise.py` project the stock, and `advice_year.py` sums the projection up for a rule.
"""

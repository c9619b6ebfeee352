"""The age-structured stock, with any sexes, seasons, areas, lengths, discards and fleets.

Read it in this order.

- `stock.py` joins a `population.py` to its `fleet_dynamics.py`, and has its `equilibrium.py`.
- A year's `conditions.py` are its `demography.py` and its `fleets.py`, which have a `gear.py`.
- `projection.py` takes a `state.py` through a year, by the `plain.py` kernel if the stock has one
  morph, season and area, and otherwise by the `general.py` one.
- `year.py` answers whatever is then asked of that year.
"""

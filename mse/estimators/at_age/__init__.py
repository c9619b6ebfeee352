"""Estimators that rebuild numbers and F at age from the catch at age.

Each method is a folder: `virtual_population`, `catch_at_age` and `sam`. The loose files are the
steps that they share, in this order:

- `options`: the keys of every method, which turn `Data` into the arrays of `inputs`.
- `base`: the fit, in the loop and on real data. It gives an `AgeFit`, which is also in `inputs`.
- `support`, `residuals`: whether the data can support that fit.
- `forecast`: the years from the last catch to the advice.
- `assessment`: the tables of `mse assess`.
"""

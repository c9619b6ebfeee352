"""The non-equilibrium surplus production model of Prager (1994)."""

"""Pure equations, shared by the operating models and the estimators. They hold no truth."""

"""Estimators that rebuild numbers and F at age from the catch at age."""

"""Estimators from elsewhere: scipy, scikit-learn, plain functions and R."""

"""Formulas: arithmetic over the few quantities that the solvers know, and what can be said of it."""

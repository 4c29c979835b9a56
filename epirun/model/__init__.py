"""Formulas and the stochastic systems made of them."""

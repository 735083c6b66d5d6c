"""Comparisons with simulations, and with calculations that share no code with the package."""

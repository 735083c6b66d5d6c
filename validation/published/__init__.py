"""Comparisons with published figures, and with what happened."""

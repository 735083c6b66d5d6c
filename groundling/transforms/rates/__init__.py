"""Linked records to rates: screening, crashes, exposure, estimates, trends and measures for the gate."""

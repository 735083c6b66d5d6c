"""Trials of reliability: kills, upgrades, changes under a cache, and a year of refreshes."""

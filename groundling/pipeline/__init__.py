"""The steps of a refresh, as plain functions."""

"""The steps that the flows run, as plain functions, and the quality gate."""

"""Fetching and loading the inbox and the configured sources."""

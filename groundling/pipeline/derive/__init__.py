"""Batches and settings to the tables of a release, part by part."""

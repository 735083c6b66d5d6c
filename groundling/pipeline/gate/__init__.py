"""The Great Expectations gate: whole-table plausibility, drift from the last release, and a steward's own checks."""

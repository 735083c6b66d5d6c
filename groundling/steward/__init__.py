"""A steward's tools: explanations, review, templates and queries."""

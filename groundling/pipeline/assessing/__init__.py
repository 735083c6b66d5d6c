"""Running studies and first estimates, with a release or with the bundled models."""

"""Published figures beside computed ones. `python -m validation` writes them to docs/validation.md."""

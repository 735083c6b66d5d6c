"""Speed against stated baselines. `python -m benchmarks` writes the figures to docs/benchmarks.md."""

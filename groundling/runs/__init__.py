"""What every run needs: its lock, record, log, webhook and worker processes."""

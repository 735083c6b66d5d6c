"""What every run needs: its record, its progress messages, its workers and the identity of its code."""

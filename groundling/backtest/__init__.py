"""What a preset predicts for past traffic, beside what happened."""

"""What flies, and on which runway."""

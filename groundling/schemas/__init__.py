"""Each table, vocabulary and configuration model, declared once."""

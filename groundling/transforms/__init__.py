"""Records to reference tables: read, clean, classify, screen, rates, trends, fits."""

"""Mathematics that both fitting and risk need."""

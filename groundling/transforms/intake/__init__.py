"""Files to records: finding the layout, reading rows, validating and cleaning."""

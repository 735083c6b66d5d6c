"""What a workspace stores: raw files, batches of records, the DuckDB catalogue, releases."""

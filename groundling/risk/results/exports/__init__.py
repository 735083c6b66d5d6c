"""Results as files: GIS layers with their styles, and the workbook of addresses."""

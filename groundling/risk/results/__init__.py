"""What follows from the field: zones, people, uncertainty, buildings and exports."""

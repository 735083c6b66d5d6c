"""A release and a study to grids, contours, zones and exposure."""

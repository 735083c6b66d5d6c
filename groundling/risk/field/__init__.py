"""The field of individual risk: hazards, layers, smoothing, grids and contours."""

"""Fits of crash location and consequence models to accident records."""

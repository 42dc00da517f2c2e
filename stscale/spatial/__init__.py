"""Distances, grids, covariances and kriging. Arrays in, arrays out."""

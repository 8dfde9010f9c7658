"""Anomaly scores beside other detectors, and the density beside other estimates."""

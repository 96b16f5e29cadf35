"""Fits the model that gives each landmark peak its log odds."""

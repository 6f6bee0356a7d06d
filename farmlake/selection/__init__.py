"""Encoders, models and ranking strategies."""

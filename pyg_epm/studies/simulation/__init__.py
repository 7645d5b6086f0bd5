"""Repeated deployment: recommend, let users answer, and train again."""

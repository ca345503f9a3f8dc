"""Solving one step's collocation equations."""

"""Evaluation of causal convolutions. Nothing here knows a scheme."""

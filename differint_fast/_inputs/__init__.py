"""Validation and conversion of what users pass, once, at the border."""

"""Newton's matrix and its factors, for every implicit method."""

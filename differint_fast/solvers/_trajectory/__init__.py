"""The solution along time, for every method: its pieces, outputs, delays, events and resets."""

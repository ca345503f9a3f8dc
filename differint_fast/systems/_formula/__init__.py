"""A formula in s: its parts, its arithmetic, its series and its values."""

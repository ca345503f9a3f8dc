"""What the adaptive method does about a `fun` that is not smooth."""

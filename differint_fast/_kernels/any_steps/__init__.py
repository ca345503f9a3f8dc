"""The Caputo derivative of samples that arrive one at a time, at any increasing times."""

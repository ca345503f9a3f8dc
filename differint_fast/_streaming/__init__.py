"""The parts of `Stream`: its compiled steps, its Numba type and its checkpoints."""

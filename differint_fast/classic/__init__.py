"""differint's names and signatures, as thin adapters. Import them from `differint_fast`."""

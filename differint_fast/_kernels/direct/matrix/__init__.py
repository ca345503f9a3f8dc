"""Many short series: a small matrix times the batch."""

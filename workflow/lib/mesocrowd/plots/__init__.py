"""Drawing. These modules read tables and compute nothing."""

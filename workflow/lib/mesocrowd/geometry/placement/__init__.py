"""Random layouts: kinds of crowders, and how they are put down."""

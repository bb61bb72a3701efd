"""Step 2: each tile, with its halo, becomes objects and then a table."""

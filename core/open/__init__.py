"""Step 1: the two dates as one lazy, picklable pair, with all that is fitted scene-wide."""

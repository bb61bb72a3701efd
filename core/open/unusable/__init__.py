"""Ground that must enter no statistic."""

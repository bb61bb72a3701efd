"""How an algorithm declares, reads and delivers its parameters."""

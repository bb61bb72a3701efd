"""The parts of what is handed in: what was seen and affected, the answer, and the spreadsheet."""

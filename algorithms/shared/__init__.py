"""What the algorithms have in common: parameters, inputs, outputs and styles."""

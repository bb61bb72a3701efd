"""Step 3: a method fits one model for the scene, and judges every object by it."""

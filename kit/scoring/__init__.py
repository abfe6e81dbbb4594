"""AUC curves, the window metric and its statistics."""

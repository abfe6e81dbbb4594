"""Models of the evoked waveform."""

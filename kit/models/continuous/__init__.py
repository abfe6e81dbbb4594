"""Models that read along a recording: the context of consecutive trials, and models of events and samples."""

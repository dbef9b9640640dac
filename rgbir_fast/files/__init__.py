"""Raw frames and pictures on disk."""

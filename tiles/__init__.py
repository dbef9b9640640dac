"""Overlapping tiles, the threads that work on them and their FFT plans. Private to rgbir-fast."""

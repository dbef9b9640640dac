"""Compiled kernels. Each does one thing to the arrays that it is handed."""

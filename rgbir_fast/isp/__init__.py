"""What a device does around restoration: the other stages, fixed point, latency and budgets."""

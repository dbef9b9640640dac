"""What is known of a sensor and its lens, and what a frame can tell about them."""

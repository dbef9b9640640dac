"""Many frames from files to files: plan the outputs, then develop them here or on a cluster."""

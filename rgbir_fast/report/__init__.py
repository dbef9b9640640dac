"""Pictures and figures that show how well a restoration did."""

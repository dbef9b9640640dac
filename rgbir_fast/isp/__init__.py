"""The stages around restoration that make a picture fit to look at."""

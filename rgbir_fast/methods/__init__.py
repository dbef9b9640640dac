"""One file a method, each a short recipe over the kernels. `table.py` lists them."""

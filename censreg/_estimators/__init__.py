"""One method, or one close family, a file. `registry` lists them."""

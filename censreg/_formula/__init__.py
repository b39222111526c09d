"""From a formula and a frame to a Sample. The only code that knows formulaic."""

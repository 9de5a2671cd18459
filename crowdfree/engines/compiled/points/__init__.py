"""The kernel for points with nothing explicit in their way."""

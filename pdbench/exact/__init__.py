"""Proven optima: bounds, enumeration, and branch and bound. It reads a problem's data, and is no solver."""

NO_BOUND = "f is a Python function"

"""Users' solvers: finding one by its name, learning what code it is made of, and loading that."""

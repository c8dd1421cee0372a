"""Other projects' solvers, from the extra [peers]. A library is imported only when its solver is to run."""

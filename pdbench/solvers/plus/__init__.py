"""PD-plus: graduated sparsity, then a search among supports on a measured quadratic model."""

"""Users' data files: tables, LIBSVM, OR-Library portfolios, .npz and .mat."""

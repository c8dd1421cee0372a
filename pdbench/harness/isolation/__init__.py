"""Worker processes that a solver can ruin without harm to any other run."""

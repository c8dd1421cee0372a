"""report.html: a template, its style and scripts, and the data that they show."""

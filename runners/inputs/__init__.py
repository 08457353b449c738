"""Files and tables in, scenarios out."""

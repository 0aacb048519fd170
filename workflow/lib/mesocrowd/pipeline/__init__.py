"""What the workflow needs around the science: config, jobs, provenance and audit."""

"""The job, which describes a stage: its schema, defaults and checks."""
